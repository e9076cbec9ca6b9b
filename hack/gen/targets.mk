CRD := config/crd/bases/dispersedledger.io_dispersedledgerclusters.yaml
VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

.PHONY: generate generate-api generate-operator check-generated dist

generate: generate-api generate-operator ## Regenerate code, manifests and reference docs

generate-api:
	$(RELEASE) hack/tool buf generate --template hack/gen/buf.gen.yaml --path api/ledger/v1

generate-operator:
	$(RELEASE) hack/tool controller-gen object paths=./api/v1alpha1 paths=./node/wan
	$(RELEASE) hack/tool controller-gen crd:allowDangerousTypes=true rbac:roleName=dispersedledger-operator \
		paths=./api/v1alpha1 paths=./controllers output:crd:dir=config/crd/bases output:rbac:dir=config/rbac
	cp $(CRD) charts/dispersedledger-operator/files/crd.yaml
	cp config/rbac/role.yaml charts/dispersedledger-operator/files/role.yaml
	cp config/rbac/user_roles.yaml charts/dispersedledger-operator/files/user_roles.yaml
	$(RELEASE) go run ./hack/gen/crdref $(CRD) docs/kubernetes-reference.md

check-generated: ## Fail if `make generate` would change a file
	hack/gen/check

dist: ## Write archives of dl, the packaged charts, install.yaml and checksums to dist/
	hack/gen/dist '$(IMAGE)' '$(VERSION)' $(PLATFORMS)
