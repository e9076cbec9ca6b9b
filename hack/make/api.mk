.PHONY: demo chaos generate-api

CHAOS_DURATION ?= 10m
CHAOS_SEED ?= 0

demo: ## Order a file through four node processes, killing one on the way, and compare their ledgers
	$(RELEASE) go build -o bin/ ./cmd/dl
	@$(RELEASE) go run ./hack/demo bin/dl "$$(go env GOROOT)/src/net/http/server.go"

chaos: ## Kill, pause and partition four loaded node processes for CHAOS_DURATION, and check their ledgers
	$(RELEASE) go test ./hack/proctest -run '^TestChaos$$' -v -count 1 -timeout 0 \
		-chaos.duration $(CHAOS_DURATION) -chaos.seed $(CHAOS_SEED)

generate: generate-api
generate-api:
	CGO_ENABLED=0 go -C hack/protogen run . $(CURDIR) api/ledger/v1/ledger.proto
