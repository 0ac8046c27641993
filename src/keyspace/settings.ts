/** The directives that the keyspace reads. They are read at each use, so a change applies at once. */
export interface KeyspaceSettings {
  readonly databases: number;
  readonly "cluster-enabled": boolean;
  readonly "lazyfree-lazy-eviction": boolean;
  readonly "lazyfree-lazy-expire": boolean;
  readonly "lazyfree-lazy-server-del": boolean;
  readonly "lfu-decay-time": number;
  readonly "lfu-log-factor": number;
  readonly "hash-max-listpack-entries": number;
  readonly "hash-max-listpack-value": number;
  readonly "list-max-listpack-size": number;
  readonly "set-max-intset-entries": number;
  readonly "set-max-listpack-entries": number;
  readonly "set-max-listpack-value": number;
  readonly "stream-node-max-bytes": number;
  readonly "stream-node-max-entries": number;
  readonly "zset-max-listpack-entries": number;
  readonly "zset-max-listpack-value": number;
}
