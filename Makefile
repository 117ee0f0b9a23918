# docs/install.md describes the targets and variables.

GOLANGCI_LINT := v2.15.0
FUZZTIME ?= 30s
DIST ?= dist
# The folders of expected figures that `make test` checks, if they are beside the checkout.
CHECKED := cases cases/hosts cases/transport cases/charging cases/lifecycle cases/peers cases/bearers captures captures/bearers
# A profile-guided build compiles every package again, which only the binary repays.
UNGUIDED := GOFLAGS="$$(go env GOFLAGS) -pgo=off"

.PHONY: build demo lab picture test lint fuzz bench profile dist clean test-tools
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
	$(UNGUIDED) go test -race -count=1 -timeout 30m ./...
	@if [ -x ../shared/check ]; then \
		../shared/check bin/diamscope $(addprefix ../shared/,$(CHECKED)); \
	fi

lint: test-tools
	$(UNGUIDED) scripts/golangci-lint $(GOLANGCI_LINT) run --build-tags manual ./...
	$(UNGUIDED) go vet ./...
	$(UNGUIDED) CGO_ENABLED=0 go vet ./...
	$(UNGUIDED) CGO_ENABLED=0 GOOS=darwin go vet ./...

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

# pprof writes the profile again with the binary's relative path, in place of a temporary one.
profile:
	@mkdir -p bin
	CGO_ENABLED=0 go test ./cmd/diamscope -pgo=off -trimpath -run '^$$' -bench Commands -benchtime 10s -o bin/ -cpuprofile bin/cpu.prof
	go tool pprof -proto -symbolize=none -output cmd/diamscope/default.pgo bin/diamscope.test bin/cpu.prof

picture:
	go test ./internal/test/screentest -run TestPicture -update

dist:
	@scripts/dist $(DIST)

clean:
	rm -rf bin dist
