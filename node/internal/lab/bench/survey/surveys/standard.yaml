version: 1
title: Networks whose members are alike
networks: 60
seed: 1
nodes: [4, 4, 5, 7]
delay: {from: 5ms, to: 150ms}
jitter: {from: 0%, to: 20%}
bandwidth: {from: 1MB/s, to: 5MB/s}
queue: {from: 20ms, to: 300ms}
lossy: 75%
loss: {from: 0.02%, to: 2%}
lossBurst: [1, 1, 2, 5]
uneven: false
variation: 0%
transactionBytes: 1000
inFlightBytes: 4MiB
warmUp: 10s
duration: 10s
