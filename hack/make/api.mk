.PHONY: generate-api

generate: generate-api
generate-api:
	CGO_ENABLED=0 go -C hack/protogen run . $(CURDIR) api/ledger/v1/ledger.proto
