.PHONY: dist

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

dist: ## Write archives of dl, the packaged charts, install.yaml and checksums to dist/
	hack/dist '$(IMAGE)' '$(VERSION)' $(PLATFORMS)
