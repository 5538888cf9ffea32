# Prefect, MLflow, PostgreSQL and a worker. The pages have no login, so their ports stay on loopback.
#
#   POSTGRES_PASSWORD=... docker compose -f deploy/compose.yaml up --build
#
# The password goes into addresses: keep to letters and digits. Specs in deploy/specs appear as /specs.
name: htsflow

x-htsflow: &htsflow
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped

x-patience: &patience
  interval: 5s
  start_period: 3m

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: htsflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
      POSTGRES_DB: prefect
    configs:
      - source: mlflow-database
        target: /docker-entrypoint-initdb.d/mlflow.sql
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *patience
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, htsflow, -d, mlflow]

  prefect:
    <<: *htsflow
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://htsflow:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: /api
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]

  mlflow:
    <<: *htsflow
    command: >-
      mlflow server --host 0.0.0.0 --port 5000 --workers 1 --artifacts-destination /data/artifacts
      --allowed-hosts mlflow:5000,localhost:5000,127.0.0.1:5000
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://htsflow:${POSTGRES_PASSWORD}@postgres/mlflow
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports:
      - 127.0.0.1:5000:5000
    volumes:
      - artifacts:/data
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:5000/health').raise_for_status()"]

  worker:
    <<: *htsflow
    command:
      - sh
      - -c
      - >-
        prefect work-pool create htsflow --type process --overwrite
        && prefect --no-prompt deploy --all --prefect-file /prefect.yaml
        && exec prefect worker start --pool htsflow
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      MLFLOW_TRACKING_URI: http://mlflow:5000
      HTSFLOW_WEBHOOK_URL: ${HTSFLOW_WEBHOOK_URL:-}
    volumes:
      - workspace:/data
      - ./specs:/specs:ro
      - ./prefect.yaml:/prefect.yaml:ro
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}

configs:
  mlflow-database:
    content: CREATE DATABASE mlflow;

volumes:
  postgres:
  artifacts:
  workspace:
