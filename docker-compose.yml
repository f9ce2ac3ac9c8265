# docker compose up --scale worker=4
# Settings come from the shell or from a file .env. An empty one has its default.
name: anmloc

x-anmloc: &anmloc
  build: .
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *anmloc
    command: [anmloc, serve, --host, "0.0.0.0", --port, "8000", --workers, "0"]
    ports:
      # Set ANMLOC_API_KEYS before you publish this beyond loopback.
      - "${ANMLOC_PUBLISH:-127.0.0.1:8000}:8000"
    environment:
      ANMLOC_REDIS_URL: redis://redis:6379/0
      ANMLOC_API_KEYS: ${ANMLOC_API_KEYS:-}
      ANMLOC_RESULT_TTL_S: ${ANMLOC_RESULT_TTL_S:-}
      ANMLOC_MAX_QUEUED: ${ANMLOC_MAX_QUEUED:-}
      ANMLOC_MAX_QUEUED_BYTES: ${ANMLOC_MAX_QUEUED_BYTES:-}
      ANMLOC_MAX_BODY_BYTES: ${ANMLOC_MAX_BODY_BYTES:-}
      ANMLOC_ROOT_PATH: ${ANMLOC_ROOT_PATH:-}

  worker:
    <<: *anmloc
    command: [anmloc, worker, --workers, "1"]
    environment:
      ANMLOC_REDIS_URL: redis://redis:6379/0
      ANMLOC_JOB_TIMEOUT_S: ${ANMLOC_JOB_TIMEOUT_S:-}
    # The default time limit and a little more, so that a running job can end.
    stop_grace_period: 310s
    healthcheck:
      disable: true  # the image's check asks for HTTP; /readyz tells whether workers are there

  redis:
    image: valkey/valkey:9-alpine
    restart: unless-stopped
    command: [valkey-server, --appendonly, "yes", --appendfsync, everysec, --save, ""]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 2s
      retries: 30

volumes:
  redis:
