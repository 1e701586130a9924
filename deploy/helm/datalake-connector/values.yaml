image:
  # No image is published: build deploy/Dockerfile, and push it to your own registry.
  repository: ''
  # The chart's appVersion by default.
  tag: ''
  pullSecrets: []

# More than one needs secrets.CONNECTOR_DATABASE_URL.
replicas: 1

# Any setting of docs/settings.md that is no secret. A list is joined by commas, and the issuers become JSON.
settings: {}
#  CONNECTOR_PUBLIC_URL: https://connector.example.org

# Variables that come from existing Secrets. CONNECTOR_ENCRYPTION_KEYS is required.
secrets: {}
#  CONNECTOR_ENCRYPTION_KEYS: { name: connector, key: encryption-keys }
#  CONNECTOR_DATABASE_URL: { name: connector, key: database-url }

# Whether the pods' own addresses are IPv6.
ipv6: false

# Holds the SQLite store and the caches. With a shared store it holds only caches, and is an emptyDir of this size.
storage:
  size: 100Gi
  className: ''
  existingClaim: ''

resources:
  requests: { cpu: 500m, memory: 1Gi }

service:
  type: ClusterIP
  port: 80

ingress:
  # Empty for no Ingress.
  host: ''
  className: ''
  tlsSecret: ''
  annotations: {}

# An existing account, for connections that use the service's own cloud identity.
serviceAccountName: ''

# For filesystem connections, added drivers and certificates.
volumes: []
volumeMounts: []

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
