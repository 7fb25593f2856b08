# CALIBRANT_PASSWORD=... docker compose up --scale worker=4
services:
  web:
    build: .
    ports: ["127.0.0.1:8050:8050"] # for a reverse proxy on this machine
    environment:
      CALIBRANT_PASSWORD: ${CALIBRANT_PASSWORD:?set a password of 8 characters or more}
      CALIBRANT_ALLOWED_HOSTS: ${CALIBRANT_ALLOWED_HOSTS:-}
      CALIBRANT_TRUSTED_PROXIES: ${CALIBRANT_TRUSTED_PROXIES:-}
      CALIBRANT_URL_PREFIX: ${CALIBRANT_URL_PREFIX:-}
      CALIBRANT_HTTPS: ${CALIBRANT_HTTPS:-}
      CALIBRANT_REDIS_URL: redis://redis:6379/0
    volumes: ["data:/data"]
    depends_on: [redis]
    restart: unless-stopped

  worker:
    build: .
    command: ["calibrant", "worker"]
    environment:
      CALIBRANT_REDIS_URL: redis://redis:6379/0
      CALIBRANT_STUDY_WORKERS: 2
    healthcheck: { disable: true } # the web server's /healthz counts the workers
    depends_on: [redis]
    restart: unless-stopped

  # Only keys that expire are evicted: cached results, never the queue.
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--maxmemory", "500mb", "--maxmemory-policy", "volatile-lru"]
    restart: unless-stopped

volumes:
  data:
