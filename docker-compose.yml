# Needs POSTGRES_PASSWORD and CREDIT_PRICER_API_KEYS, from the environment or a .env file beside this one.
name: credit-pricer

x-database: &database
  CREDIT_PRICER_DATABASE_URL: postgresql://pricer@postgres:5432/pricer
  # Apart from the URL, so that any character may be in it.
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}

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
      <<: *database
      CREDIT_PRICER_API_KEYS: ${CREDIT_PRICER_API_KEYS:?choose one or more API keys}
      CREDIT_PRICER_READ_ONLY_API_KEYS: ${CREDIT_PRICER_READ_ONLY_API_KEYS:-}
      CREDIT_PRICER_RUN_JOBS: "false"
    ports:
      - "8000:8000"

  worker:
    <<: *service
    command: [worker]
    environment: *database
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
