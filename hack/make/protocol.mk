.PHONY: soak mutants fuzz

SOAK_SEEDS ?= 100000
SOAK_FIRST_SEED ?= 0
FUZZ_TIME ?= 10s

soak: ## Run SOAK_SEEDS random histories in the simulator, and the long forms of the recovery tests
	go test ./node/internal/engine -run 'CatchingUp|PowerLoss' -v -count 1 -timeout 0 -epochs 10000 -cuts 300
	go test ./node/internal/sim -run LargeCluster -v -count 1 -timeout 0 -members 256
	GOGC=800 go test ./node/internal/sim -run RandomHistories -v -count 1 -timeout 0 -seed $(SOAK_FIRST_SEED) -seeds $(SOAK_SEEDS)

mutants: ## Break the protocol in one place at a time, and see a test catch each
	go test ./hack/mutants -v -count 1 -timeout 0 -mutate

fuzz: ## Run every fuzz target for FUZZ_TIME
	grep -rEo --include='*_test.go' '^func Fuzz\w+' node | while IFS=': ' read -r file _ target; do \
		go test "./$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) || exit; done
