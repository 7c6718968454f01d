# Needs POSTGRES_PASSWORD and API keys, from the environment or a .env file beside this one.
# Each other setting is passed on from there too. An empty one takes its default.
name: credit-pricer

x-common: &common
  CREDIT_PRICER_DATABASE_URL: postgresql://pricer@postgres:5432/pricer
  # Apart from the URL, so that any character may be in it.
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
  CREDIT_PRICER_DATABASE_TIMEOUT: ${CREDIT_PRICER_DATABASE_TIMEOUT:-}
  CREDIT_PRICER_WORKER_TIMEOUT: ${CREDIT_PRICER_WORKER_TIMEOUT:-}
  CREDIT_PRICER_MAX_CPU_LEVEL: ${CREDIT_PRICER_MAX_CPU_LEVEL:-4}
  CREDIT_PRICER_LOG_LEVEL: ${CREDIT_PRICER_LOG_LEVEL:-}
  CREDIT_PRICER_LOG_FORMAT: ${CREDIT_PRICER_LOG_FORMAT:-}

x-service: &service
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy

services:
  api:
    <<: *service
    command: [serve, --host, 0.0.0.0, --workers, "2"]
    environment:
      <<: *common
      CREDIT_PRICER_API_KEYS: ${CREDIT_PRICER_API_KEYS:-}
      CREDIT_PRICER_READ_ONLY_API_KEYS: ${CREDIT_PRICER_READ_ONLY_API_KEYS:-}
      CREDIT_PRICER_ALLOW_KEY_IN_QUERY: ${CREDIT_PRICER_ALLOW_KEY_IN_QUERY:-}
      CREDIT_PRICER_NAMED_API_KEYS: ${CREDIT_PRICER_NAMED_API_KEYS:-}
      CREDIT_PRICER_NAMED_READ_ONLY_API_KEYS: ${CREDIT_PRICER_NAMED_READ_ONLY_API_KEYS:-}
      CREDIT_PRICER_ALLOW_OPEN_ACCESS: ${CREDIT_PRICER_ALLOW_OPEN_ACCESS:-}
      CREDIT_PRICER_ALLOWED_HOSTS: ${CREDIT_PRICER_ALLOWED_HOSTS:-}
      CREDIT_PRICER_CORS_ORIGINS: ${CREDIT_PRICER_CORS_ORIGINS:-}
      CREDIT_PRICER_RATE_LIMIT: ${CREDIT_PRICER_RATE_LIMIT:-}
      CREDIT_PRICER_MAX_HEAVY_REQUESTS: ${CREDIT_PRICER_MAX_HEAVY_REQUESTS:-}
      CREDIT_PRICER_REQUEST_TIMEOUT: ${CREDIT_PRICER_REQUEST_TIMEOUT:-}
      CREDIT_PRICER_REQUEST_MEMORY_MIB: ${CREDIT_PRICER_REQUEST_MEMORY_MIB:-}
      CREDIT_PRICER_BODY_TIMEOUT: ${CREDIT_PRICER_BODY_TIMEOUT:-}
      CREDIT_PRICER_KEEP_ALIVE: ${CREDIT_PRICER_KEEP_ALIVE:-}
      CREDIT_PRICER_ROOT_PATH: ${CREDIT_PRICER_ROOT_PATH:-}
      CREDIT_PRICER_MAX_QUEUED_JOBS: ${CREDIT_PRICER_MAX_QUEUED_JOBS:-}
      CREDIT_PRICER_RUN_JOBS: "false"
    ports:
      - "8000:8000"

  worker:
    <<: *service
    command: [worker]
    environment: *common
    # A worker has no port to probe. It exits if it cannot start, and its peers watch its heartbeat.
    healthcheck:
      disable: true

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: pricer
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
    volumes:
      - postgres-data:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, pricer]
      interval: 5s
      retries: 20

volumes:
  postgres-data:
