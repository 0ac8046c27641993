// What COMMAND INFO tells clients about a command's reply, and about where in a cluster to send one that has no keys.
export const NONDETERMINISTIC = "nondeterministic_output";
export const UNORDERED = "nondeterministic_output_order";
export const ON_ALL_NODES = "request_policy:all_nodes response_policy:all_succeeded";
export const ON_ALL_SHARDS = "request_policy:all_shards response_policy:all_succeeded";
export const REPORT_OF_EACH_NODE = "nondeterministic_output request_policy:all_nodes response_policy:special";
export const REPORT_OF_EACH_SHARD = "nondeterministic_output request_policy:all_shards response_policy:special";
