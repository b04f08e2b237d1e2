# A pair of bridges and their Redis on one Linux host. See docs/deployment.md.
#   SECOP_NODE=tcp://cryo.example.org:10767 REDIS_PASSWORD=... docker compose -f deploy/compose.yaml up -d

x-environment: &environment
  SECOP_NODE: ${SECOP_NODE:?give the address of the SEC node}
  REDIS_URL: redis://127.0.0.1:6379
  REDIS_PASSWORD: ${REDIS_PASSWORD:?choose a password for Redis}

x-bridge: &bridge
  build: ..
  # Searches and beacons of both protocols are broadcasts, which do not cross a container network.
  network_mode: host
  volumes:
    # A folder, since a mounted file stays the old one when an editor replaces it.
    - ./config:/etc/secop-bridge:ro
  depends_on: [redis]
  restart: unless-stopped
  # Above the mapping's `drain`.
  stop_grace_period: 20s
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

services:
  bridge-a:
    <<: *bridge
    environment:
      <<: *environment
      SECOP_BRIDGE_INSTANCE: bridge-a
      SECOP_BRIDGE_HTTP_PORT: '8064'

  bridge-b:
    <<: *bridge
    environment:
      <<: *environment
      SECOP_BRIDGE_INSTANCE: bridge-b
      SECOP_BRIDGE_HTTP_PORT: '8065'

  redis:
    image: redis:7-alpine
    command: [redis-server, --appendonly, 'yes', --requirepass, '${REDIS_PASSWORD}']
    ports: ['127.0.0.1:6379:6379']
    volumes: ['redis:/data']
    restart: unless-stopped

volumes:
  redis:
