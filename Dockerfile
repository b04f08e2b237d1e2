# See docs/deployment.md. buildah and podman need `--format docker`, or they drop the health check.
FROM node:26-trixie-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
# Without scripts, since `prepare` would build before the source is here. serialport comes prebuilt.
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts && rm -r src tsconfig.json

FROM node:26-trixie-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app /app
RUN install -d -o 1000 -g 1000 /var/lib/secop-bridge
# The image's `node` user, by number, so that an orchestrator can tell that it is not root.
USER 1000:1000
# Channel Access, PV Access (with `pva: true`), and the status page.
EXPOSE 5064/tcp 5064/udp 5075/tcp 5076/udp 8064/tcp
# Needs `http: { port: 8064 }` in the mapping, or another port there and in SECOP_BRIDGE_HTTP_PORT.
HEALTHCHECK --interval=10s --timeout=8s --start-period=20s CMD ["node", "deploy/healthcheck.mjs"]
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["run", "/etc/secop-bridge/mapping.yaml"]
