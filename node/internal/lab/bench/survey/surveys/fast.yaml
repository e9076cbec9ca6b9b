version: 1
title: Links of 50 to 125 MB/s
networks: 8
nodes: [4]
bandwidth: {from: 50MB/s, to: 125MB/s}
transactionBytes: 4096
inFlightBytes: 64MiB
duration: 4s
