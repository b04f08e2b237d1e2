# Both bridges of ../compose.yaml read this file, and get its variables from there.
nodes:
  equipment:
    address: ${SECOP_NODE}
    prefix: 'SE:'
# true serves PV Access too, on 5075/tcp and 5076/udp.
pva: false
instance: ${SECOP_BRIDGE_INSTANCE}
redis:
  url: ${REDIS_URL}
  password: ${REDIS_PASSWORD}
# Keep it below stop_grace_period.
drain: 10
http:
  port: ${SECOP_BRIDGE_HTTP_PORT}
