# docker compose up --build --scale worker=4
x-outage: &outage
  build: .
  init: true
  restart: unless-stopped
  environment:
    OUTAGE_REDIS_URL: redis://redis:6379/0
    OUTAGE_API_KEYS: ${OUTAGE_API_KEYS:-}
    # Other containers, such as Prometheus, call the API by its service's name.
    OUTAGE_ALLOWED_HOSTS: api,${OUTAGE_ALLOWED_HOSTS:-}
    OUTAGE_ALLOWED_ORIGINS: ${OUTAGE_ALLOWED_ORIGINS:-}
    OUTAGE_ROOT_PATH: ${OUTAGE_ROOT_PATH:-}
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    user: redis
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --save, "", --maxmemory-policy, noeviction]
    volumes: [redis:/data]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  api:
    <<: *outage
    # Open inside the compose network, but published on loopback only.
    command: [api, --host, 0.0.0.0, --allow-open]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *outage
    command: [worker, --workers, "1"]
    healthcheck:
      test: [CMD, outage, worker, --check]
      interval: 30s
      start_period: 60s

volumes:
  redis:
