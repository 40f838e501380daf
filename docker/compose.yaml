# docs/deployment.md explains this stack. It reads its passwords from .env, beside this file.
name: tankhouse

x-probe: &probe
  interval: 60s
  timeout: 30s
  retries: 3
  start_period: 120s

x-role: &role
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env
  environment:
    DATABASE_URL: postgres://tankhouse:${DATABASE_PASSWORD:?set it in .env}@database:5432/tankhouse
    BROKER_URL: redis://:${BROKER_PASSWORD:?set it in .env}@broker:6379/0
    TANKHOUSE_LOG_FORMAT: json
  volumes:
    # Holds the secret key and the OPC UA certificate, which every role must share.
    - data:/data
    - ./plant:/plant:ro
  depends_on:
    database: {condition: service_healthy}
    broker: {condition: service_healthy}
  logging: &logging
    driver: local

services:
  database:
    image: timescale/timescaledb:2.19.3-pg15
    command: [postgres, -c, max_connections=200, -c, timescaledb.telemetry_level=off]
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: tankhouse
      POSTGRES_DB: tankhouse
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    logging: *logging
    healthcheck:
      # Over TCP, which the server that sets a new cluster up does not offer.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tankhouse]
      interval: 5s
      start_period: 60s

  broker:
    image: valkey/valkey:9
    command: [valkey-server, --save, "", --appendonly, "no", --requirepass, "${BROKER_PASSWORD:?set it in .env}"]
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD:?set it in .env}
    logging: *logging
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s

  web:
    <<: *role
    command: [tankhouse, run, web, --host, 0.0.0.0]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *probe
      test:
        - CMD
        - python
        - -c
        - |
          from http.client import HTTPConnection
          web = HTTPConnection("127.0.0.1", 8000, timeout=20)
          web.request("GET", "/healthz")
          raise SystemExit(web.getresponse().status != 200)

  worker:
    <<: *role
    command: [tankhouse, run, worker]
    healthcheck: {<<: *probe, test: [CMD, tankhouse, doctor, --only, control]}

  analyst:
    <<: *role
    command: [tankhouse, run, analyst]
    # Niceness counts only inside one container.
    cpu_shares: 256
    healthcheck: {<<: *probe, test: [CMD, tankhouse, doctor, --only, analysis]}

  planner:
    <<: *role
    command: [tankhouse, run, planner]
    cpu_shares: 256
    healthcheck: {<<: *probe, test: [CMD, tankhouse, doctor, --only, planning]}

  beat:
    <<: *role
    command: [tankhouse, run, beat]
    deploy: {replicas: 1}
    healthcheck: {<<: *probe, test: [CMD, tankhouse, doctor, --only, control]}

  bridge:
    <<: *role
    command: [tankhouse, run, bridge]
    healthcheck: {<<: *probe, test: [CMD, tankhouse, doctor, --only, bridge]}

  simulator:
    <<: *role
    profiles: [simulator]
    command: [tankhouse, simulator, /plant/plant.toml, --host, 0.0.0.0, --control, /tmp/control]
    depends_on: {}
    healthcheck: {<<: *probe, test: [CMD, test, -S, /tmp/control]}

volumes:
  data:
  database:
