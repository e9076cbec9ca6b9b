IMAGE ?= localhost/dispersedledger:dev

# Everything but the race detector's build shares these flags, and so shares Go's build cache.
RELEASE := CGO_ENABLED=0 GOFLAGS="$$(go env GOFLAGS) -trimpath"
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),$(if $(shell command -v $(firstword $(shell go env CC))),-race))
# The modules under hack/ that hold Go code, rather than only pins.
HACK_MODULES = $(foreach m,$(dir $(shell find hack -name go.mod)),$(if $(shell find $(m) -name '*.go'),$(m)))
BUILD_TAGS := e2e
# One more than there are cores, since the tests of some packages mostly wait.
PACKAGES_AT_ONCE := -p $$(($$(getconf _NPROCESSORS_ONLN) + 1))
# The packages whose tests run whole clusters: as processes, in virtual time, simulated, or behind a fake Kubernetes.
CLUSTER_TESTS := /(hack/test/proctest|node/internal/engine|node/internal/lab/bench|node/internal/sim|controllers)$$

.DEFAULT_GOAL := help
.PHONY: help build bin/dl check format test lint vet image

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  %-20s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

build: ## Build dl, dl-operator and the example dl-kv into bin/
	$(RELEASE) go build -o bin/ ./cmd/...

bin/dl:
	$(RELEASE) go build -o bin/ ./cmd/dl

check: format vet lint ## Format, vet, lint and run the quick tests, as before each commit
	$(RELEASE) go test -short $$(go list ./... | grep -Ev '$(CLUSTER_TESTS)')
	$(RELEASE) GOGC=400 go test ./node/internal/sim -run 'Scenarios|Random' -seeds 40 -sagas 12

format: ## Format all Go code
	$(RELEASE) hack/tool golangci-lint fmt

test: ## Run the tests, with the race detector if there is a C compiler
	@# These two take longest, so they start first. On a busy host they come close to Go's default timeout.
	go test $(RACE) $(PACKAGES_AT_ONCE) -timeout 20m ./hack/test/proctest ./node/internal/engine \
		$$(go list ./... | grep -Ev '/(proctest|engine|sim|controllers)$$')
	@# The fake API server is ten times slower under the race detector. These two tests reach all of the reconciler's goroutines.
	go test $(RACE) ./controllers -run 'NewTokenIsPublished|ComparesLedgers'
	@# A simulation has one goroutine, so the race detector would only make it ten times slower. The engine's long tests skip under it.
	$(RELEASE) GOGC=400 go test $(PACKAGES_AT_ONCE) ./node/internal/sim ./controllers ./node/internal/engine

lint: ## Run golangci-lint on all Go code
	$(RELEASE) hack/tool golangci-lint run ./...
	for m in $(HACK_MODULES); do \
		(cd $$m && $(RELEASE) $(CURDIR)/hack/tool golangci-lint run ./...) || exit; done

vet: ## Run go vet on all Go code
	$(RELEASE) go vet -tags $(BUILD_TAGS) ./...
	for m in $(HACK_MODULES); do $(RELEASE) go -C $$m vet ./... || exit; done

image: ## Build the container image, named by IMAGE
	hack/image $(IMAGE)

include $(wildcard hack/*/targets.mk)
