resources:
  - bases/dispersedledger.io_dispersedledgerclusters.yaml
