.PHONY: measure-shaping measure-netem

measure-shaping: ## Measure real traffic through tc and the emulator, in network namespaces (root)
	$(RELEASE) go test -count=1 -v -run Measured ./node/internal/shaper -measure

measure-netem: ## Measure the netem path under Debian's kernel, in QEMU
	$(RELEASE) GOOS=linux GOARCH=amd64 go test -c -o bin/shaper.test ./node/internal/shaper
	hack/netem-vm bin/shaper.test -test.v -test.run Measured -measure -netem -rate 1e6
