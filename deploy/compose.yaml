# One process on SQLite. See docs/deploying.md.
services:
  connector:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: datalake-connector
    restart: unless-stopped
    ports:
      # Plain HTTP, for a TLS proxy on this host.
      - '127.0.0.1:9110:9110'
    environment:
      CONNECTOR_ENCRYPTION_KEYS: ${CONNECTOR_ENCRYPTION_KEYS:?make a key with openssl rand -base64 32, and keep it}
      CONNECTOR_AUTH_ISSUERS: ${CONNECTOR_AUTH_ISSUERS:-}
      CONNECTOR_PUBLIC_URL: ${CONNECTOR_PUBLIC_URL:-}
      CONNECTOR_DOWNLOAD_URL: ${CONNECTOR_DOWNLOAD_URL:-}
      CONNECTOR_FRONTEND_URLS: ${CONNECTOR_FRONTEND_URLS:-}
      CONNECTOR_DATABASE_URL: ${CONNECTOR_DATABASE_URL:-}
    volumes:
      - data:/var/lib/connector
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    # Longer than CONNECTOR_SHUTDOWN_TIMEOUT_SECONDS and the time to close.
    stop_grace_period: 35s

volumes:
  data:
