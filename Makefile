# docs/install.md describes the targets and variables.

GOLANGCI_LINT := v2.15.0
FUZZTIME ?= 30s
DIST ?= dist
# The folders of expected figures that `make test` checks, if they are beside the checkout.
CHECKED := cases cases/hosts cases/transport cases/charging cases/lifecycle cases/peers cases/bearers captures captures/bearers

.PHONY: build demo lab picture test lint fuzz bench dist clean test-tools
.NOTPARALLEL:

build:
	@scripts/build bin/diamscope

demo: build
	bin/diamscope demo

lab: build
	@[ "$$(uname)" = Linux ] || { echo "The lab needs Linux, for its network namespaces." >&2; exit 1; }
	@scripts/install-tools lab
	@go build -o bin/lab ./internal/test/lab
	bin/lab $(LAB)

# -count=1 because Go's cache cannot see the programs and scripts that tests run.
test: lint build
	go test -race -count=1 -timeout 30m ./...
	@if [ -x ../shared/check ]; then \
		../shared/check bin/diamscope $(addprefix ../shared/,$(CHECKED)); \
	fi

lint: test-tools
	scripts/golangci-lint $(GOLANGCI_LINT) run --build-tags manual ./...
	go vet ./...
	CGO_ENABLED=0 go vet ./...
	CGO_ENABLED=0 GOOS=darwin go vet ./...

# A test skips if its tool is missing, which must not pass for success in CI.
test-tools:
	@scripts/install-tools capture
	@scripts/install-tools test || [ -z "$$CI" ]

fuzz:
	@scripts/install-tools capture
	@scripts/fuzz $(FUZZTIME)

# A row whose tool could not be installed says so, and the others still run.
bench: build
	@scripts/install-tools bench || true
	go run ./internal/test/bench -binary bin/diamscope $(BENCH)

picture:
	go test ./internal/test/screentest -run TestPicture -update

dist:
	@scripts/dist $(DIST)

clean:
	rm -rf bin dist
