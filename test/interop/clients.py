"""Uses redis-py against a server, a cluster and a sentinel, whose ports are the arguments. Prints what it read back."""
import json
import sys

import redis
from redis.cluster import RedisCluster
from redis.sentinel import Sentinel

single, cluster, sentinel = map(int, sys.argv[1:])
results = []
for protocol in [{}] + ([{"protocol": 3}] if redis.VERSION >= (5,) else []):
    options = {"decode_responses": True, **protocol}
    for client in (
        redis.Redis("127.0.0.1", single, **options),
        RedisCluster("127.0.0.1", cluster, **options),
        Sentinel([("127.0.0.1", sentinel)]).master_for("m", **options),
    ):
        for key in "abc":
            client.hset(f"py:{key}", "field", key)
        results.append("".join(client.hgetall(f"py:{key}")["field"] for key in "abc"))
print(json.dumps(results))
