# Every setting of format 1, each with a value other than its default.
version: 1
name: node-2
peerListen: :7402
clientListen: "[::]:8443"
opsListen: 127.0.0.1:9090
membershipFile: ./membership.yaml
keysFile: ./keys.yaml
dataDir: /var/lib/dl
firstDiskFile: /etc/dl/first-disk
networkFile: network.yaml
lowBandwidth: true
batch:
  interval: 50ms
  bytes: 1MB
mempool:
  maxBytes: 8MiB
idempotency:
  keep: 1h
retention:
  maxBytes: 10GiB
  maxAge: 7d
client:
  advertise: node-2.example.org:8443
  tls:
    certFile: tls.crt
    keyFile: tls.key
  tokenFile: tokens
  allowUnauthenticated: true
  maxConnections: 10
  maxStreams: 20
  maxPendingBytes: 4MiB
log:
  level: debug
  format: json
