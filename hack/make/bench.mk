.PHONY: bench-peers bench-method

# For example: make bench-peers PEERS_FLAGS='-size 4096 -duration 1m'
PEERS_FLAGS ?=

bench-peers: ## Saturate four dl processes and then four of CometBFT's, and print the ratio
	$(RELEASE) go build -o bin/ ./cmd/dl ./hack/benchpeers
	bin/benchpeers -dl bin/dl -cometbft "$$(hack/tool --path cometbft)" $(PEERS_FLAGS)

bench-method: ## Check dl bench's virtual time against real processes shaped by tc (root)
	$(RELEASE) go build -o bin/ ./cmd/dl
	hack/bench-method bin/dl
