// What COMMAND INFO tells a cluster client about sending a command that has no keys.
export const ON_ALL_NODES = "request_policy:all_nodes response_policy:all_succeeded";
export const REPORT_OF_EACH_NODE = "nondeterministic_output request_policy:all_nodes response_policy:special";
export const REPORT_OF_EACH_SHARD = "nondeterministic_output request_policy:all_shards response_policy:special";
