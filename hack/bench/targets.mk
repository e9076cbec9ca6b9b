.PHONY: bin/arma paper paper-quick bench-adverse bench-survey bench-node bench-backup bench-clients bench-peers bench-peers-wan bench-method measure-shaping measure-netem

# For example: make bench-peers PEERS_FLAGS='-size 4096 -duration 1m'
PEERS_FLAGS ?=
# For example: make bench-survey SURVEY=uneven SURVEY_FLAGS='--seed 7 --networks 10'
SURVEY ?= standard
SURVEY_FLAGS ?=

paper: bin/dl ## Rerun the paper's evaluation into bin/paper (about two CPU-hours)
	$(RELEASE) go run ./node/internal/lab/bench/paper -out bin/paper

paper-quick: bin/dl ## The same, briefly and mostly on the model of the links, into bin/paper-quick
	$(RELEASE) go run ./node/internal/lab/bench/paper -quick -out bin/paper-quick

bench-adverse: bin/dl ## Measure goodput and latency under packet loss and beside liars, into bin/adverse
	$(RELEASE) go run ./node/internal/lab/bench/paper -adverse -out bin/adverse

bench-survey: bin/dl ## Measure goodput on networks that are drawn at random, into bin/survey
	bin/dl bench --survey $(SURVEY) --report bin/survey $(SURVEY_FLAGS)

bench-node: bin/dl ## Measure a node's CPU, disk and memory under overload, and its restart as history grows
	$(RELEASE) go run ./hack/bench/node -dl bin/dl

bench-backup: bin/dl ## Measure proofs, backup, restore and a new observer as history grows
	$(RELEASE) go run ./hack/bench/node -dl bin/dl -copies

bench-clients: bin/dl ## Measure a node's peak memory while clients press on each limit, in each protocol and codec, and plain HTTP's throughput
	$(RELEASE) go run ./hack/bench/clients -dl bin/dl
	$(RELEASE) go run ./hack/bench/clients -dl bin/dl -throughput

# Arma is two programs and a file of samples. Only on Linux can the benchmark limit its memory.
ARMA := $(if $(filter Linux,$(shell uname)),bin/arma)
bin/arma:
	$(RELEASE) go -C hack/tools/arma build -o $(CURDIR)/$@/ tool
	install -m 644 "$$(go -C hack/tools/arma list -m -f '{{.Dir}}' github.com/hyperledger/fabric-x-orderer)/testutil/fabric/sampleconfig/configtx.yaml" $@

BYZANTINE_PEERS = -dl $(CURDIR)/bin/dl -cometbft "$$(hack/tool --path cometbft)" -arma "$(abspath $(ARMA))"

bench-peers: bin/dl $(ARMA) ## Measure four dl processes beside CometBFT, Arma, etcd and NATS JetStream, on loopback
	$(RELEASE) go -C hack/bench/peers build -o $(CURDIR)/bin/benchpeers .
	bin/benchpeers $(BYZANTINE_PEERS) -etcd "$$(hack/tool --path etcd)" -nats-server "$$(hack/tool --path nats-server)" $(PEERS_FLAGS)

bench-peers-wan: bin/dl $(ARMA) ## Measure four dl processes beside CometBFT and Arma on shaped networks, into bin/peers.svg (root)
	$(RELEASE) go -C hack/bench/peers build -o $(CURDIR)/bin/benchpeers .
	hack/bench/wan bin/benchpeers $(BYZANTINE_PEERS) -size 1000 -csv bin/peers.csv $(PEERS_FLAGS)
	$(RELEASE) go run ./node/internal/lab/bench/peersplot <bin/peers.csv >bin/peers.svg

bench-method: bin/dl ## Check dl bench's virtual time against real processes shaped by tc (root)
	hack/bench/method bin/dl

measure-shaping: ## Measure real traffic through tc and the emulator, in network namespaces (root)
	$(RELEASE) go test -count=1 -v -run Measured ./node/internal/lab/shaper -measure

measure-netem: ## Measure the netem path under Debian's kernel, in QEMU
	$(RELEASE) GOOS=linux GOARCH=amd64 go test -c -o bin/shaper.test ./node/internal/lab/shaper
	hack/test/netem-vm bin/shaper.test -test.v -test.run Measured -measure -netem -rate 1e6
