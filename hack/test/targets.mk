.PHONY: demo chaos soak model mutants fuzz compat lab lint-manifests e2e e2e-slow e2e-ipv6 e2e-dual

CHAOS_DURATION ?= 10m
CHAOS_SEED ?= 0
SOAK_SEEDS ?= 100000
SOAK_CHANGES ?= 3000
SOAK_FIRST_SEED ?= 0
FUZZ_TIME ?= 10s
# For example: make lab LAB_DL=/path/to/another/dl LAB_FLAGS='-run MTU'
LAB_DL ?= bin/dl
LAB_FLAGS ?=

demo: bin/dl ## Order a file through four node processes, killing one on the way, and compare their ledgers
	@$(RELEASE) go run ./hack/test/demo bin/dl "$$(go env GOROOT)/src/net/http/server.go"

chaos: ## Kill, pause, partition and change loaded nodes, observers and a backup for CHAOS_DURATION, and check the ledgers and a restore
	$(RELEASE) go test ./hack/test/proctest -run '^TestChaos' -v -count 1 -parallel 2 -timeout 0 \
		-chaos.duration $(CHAOS_DURATION) -chaos.seed $(CHAOS_SEED)

soak: ## Run SOAK_SEEDS random histories in the simulator, SOAK_CHANGES with changes of membership, and the long forms of the recovery tests
	go test ./node/internal/engine -run 'CatchingUp|PowerLoss' -v -count 1 -timeout 0 -epochs 10000 -cuts 300
	go test ./node/internal/sim -run LargeCluster -v -count 1 -timeout 0 -members 256
	GOGC=800 go test ./node/internal/sim -run RandomHistories -v -count 1 -timeout 0 -seed $(SOAK_FIRST_SEED) -seeds $(SOAK_SEEDS)
	GOGC=800 go test ./node/internal/sim -run RandomChanges -v -count 1 -timeout 0 -seed $(SOAK_FIRST_SEED) -sagas $(SOAK_CHANGES)

model: ## Check the models of the protocol with spin, and see each broken variant caught
	hack/model/check

mutants: ## Break the protocol in one place at a time, and see a test catch each
	go test ./hack/test/mutants -v -count 1 -timeout 0 -mutate

fuzz: ## Run every fuzz target for FUZZ_TIME
	@# By default Go may spend a minute on shrinking each new input, and tries no other meanwhile.
	grep -rEo --include='*_test.go' '^func Fuzz\w+' node controllers | while IFS=': ' read -r file _ target; do \
		go test "./$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 10x || exit; done

compat: ## Build each release from the repository's history, and check that today's code keeps its promises to it
	$(RELEASE) go test ./hack/test/compat -v -count 1 -timeout 30m -releases

lab: $(LAB_DL) ## Break the paths between real nodes, in network namespaces around a router (root)
	@# The tests mostly wait, so more of them run at once than there are cores.
	$(RELEASE) go test -count=1 -v -parallel 8 -timeout 15m ./hack/test/lab $(LAB_FLAGS) -dl $(abspath $(LAB_DL))

lint-manifests: ## Lint the Helm charts, and build the kustomize manifests
	hack/tool helm lint --strict charts/*
	hack/tool kustomize build config/default >/dev/null

e2e: ## Test in a real Kubernetes, started here as root or named by E2E_CONTEXT
	$(RELEASE) hack/test/e2e/run -skip '^TestSlow'

e2e-slow: ## Test rollouts, recovery, upgrades from each release and regions in a real Kubernetes
	$(RELEASE) E2E_UPGRADES=true hack/test/e2e/run -run '^TestSlow'

e2e-ipv6: ## Run the tests of e2e in a Kubernetes that has only IPv6
	KUBE_FAMILY=ipv6 $(MAKE) e2e

e2e-dual: ## Run the tests of e2e in a Kubernetes that has both IPv4 and IPv6
	KUBE_FAMILY=dual $(MAKE) e2e
