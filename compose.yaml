# CALIBRANT_PASSWORD=... docker compose up --scale worker=4
services:
  web:
    build: .
    ports: ["127.0.0.1:${CALIBRANT_PORT:-8050}:8050"] # for a reverse proxy on this machine
    environment: # a name with no value is passed on from the shell or from .env, if it is set there
      CALIBRANT_REDIS_URL: ${CALIBRANT_REDIS_URL:-redis://redis:6379/0}
      CALIBRANT_URL_PREFIX:
      CALIBRANT_ALLOWED_HOSTS:
      CALIBRANT_PASSWORD:
      CALIBRANT_API_TOKEN:
      CALIBRANT_USER_HEADER:
      CALIBRANT_TRUSTED_PROXIES:
      CALIBRANT_OPEN_ACCESS:
      CALIBRANT_HTTPS:
      CALIBRANT_EXAMPLES_DIR: # as the container sees it, such as /data/examples
      CALIBRANT_WEB_WORKERS:
      CALIBRANT_STUDY_WORKERS:
      CALIBRANT_CACHE_MB:
      CALIBRANT_WORK_MB:
      CALIBRANT_UPLOAD_MB:
      CALIBRANT_STORAGE_MB:
      CALIBRANT_LIBRARY_MB:
      CALIBRANT_UPLOAD_DAYS:
      CALIBRANT_STUDY_CHUNKS:
      CALIBRANT_STUDIES_PER_VISITOR:
      CALIBRANT_STUDIES_QUEUED:
    volumes: ["data:/data"]
    depends_on: [redis]
    restart: unless-stopped

  worker:
    build: .
    command: ["calibrant", "worker"]
    environment:
      CALIBRANT_REDIS_URL: ${CALIBRANT_REDIS_URL:-redis://redis:6379/0}
      CALIBRANT_STUDY_WORKERS: ${CALIBRANT_STUDY_WORKERS:-2}
    healthcheck: { disable: true } # the web server's /healthz counts the workers
    depends_on: [redis]
    restart: unless-stopped

  # Only keys that expire are evicted: the oldest results first, never the queue.
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--maxmemory", "500mb", "--maxmemory-policy", "volatile-lru"]
    restart: unless-stopped

volumes:
  data:
