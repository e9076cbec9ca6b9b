# The paper's fixed set-up, which has 16 members.
version: 1
delay: 100ms
bandwidth: 10MB/s
