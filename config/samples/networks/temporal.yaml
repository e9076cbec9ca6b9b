# The paper's temporal set-up, which has 16 members: each follows a Gauss–Markov process of its own.
# With different seeds, a member's two directions would be independent too.
version: 1
delay: 100ms
egress:
  gaussMarkov: {mean: 10MB/s, deviation: 5MB/s, alpha: 0.98, interval: 1s, seed: 1}
ingress:
  gaussMarkov: {mean: 10MB/s, deviation: 5MB/s, alpha: 0.98, interval: 1s, seed: 1}
