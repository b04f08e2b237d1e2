# Two bridges that cover for each other: see docs/failover.md. To try it on one host:
#
#   redis-server --bind 127.0.0.1 --save ""
#   secop-bridge sim
#   secop-bridge run mappings/pair.yaml     # twice, in two terminals
#
# Both use this same file. PAIR:NODE:SERVER names the one that serves.
nodes:
  cryomagnet:
    address: tcp://127.0.0.1:10767
    prefix: 'PAIR:'
    standby: warm # cold, for a node that takes only one connection

busyRecords:
  'PAIR:Hold': { DESC: Holds a scan until it is cleared, HIGH: 60 }

redis:
  url: redis://127.0.0.1:6379
  lease: 2 # seconds of silence before the standby takes over
  onRedisLoss: serve # or stop

drain: 10 # seconds that SIGTERM waits for held callbacks
