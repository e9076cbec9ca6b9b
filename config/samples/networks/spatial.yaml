# The paper's spatial set-up, which has 16 members: member i has 10 + 0.5i MB/s.
version: 1
delay: 100ms
egress:
  ramp: {from: 10MB/s, step: 0.5MB/s}
ingress:
  ramp: {from: 10MB/s, step: 0.5MB/s}
