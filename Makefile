# Real signed aggregates, listed in a manifest.tsv: see testdata/README.md.
FEDERATIONS ?= $(abspath ../shared/federations)
export FEDERATIONS

ENTITIES ?= 10000
FUZZTIME ?= 1m
LINTER_VERSION := v2.15.0
LINTER := $(CURDIR)/bin/golangci-lint-$(LINTER_VERSION)

.PHONY: test demo demo-web race external interop bench fuzz lint vet screenshot

# These need only Go.
test:
	go test ./...

demo:
	go run ./examples/demo

demo-web:
	go run ./examples/demo -web

fuzz:
	go test -run '^$$' -fuzztime $(FUZZTIME) -fuzz . ./affiliation
	go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 2s -fuzz . ./metadata
	go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 2s -fuzz . ./metadata/internal/xmlstream
	go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 2s -fuzz . ./cmd/affilmap/internal/login

vet:
	go vet -tags external ./...
	cd interop && go vet ./...

lint: $(LINTER)
	"$(LINTER)" run
	cd interop && "$(LINTER)" run

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv bin/golangci-lint "$@"

# These need the Debian packages that .ci/run lists. Without one, or without
# FEDERATIONS, a test skips; if CI is set, it fails.
race:
	go test -race ./...

external:
	go test -count=1 -tags external -v -run 'RealFederations|XMLSec' ./metadata

interop:
	cd interop && go test -count=1 -timeout 30m -v ./...

screenshot:
	cd interop && go test -count=1 -run Chromium . -screenshot ../docs/demo.png

bench:
	go test -run '^$$' -bench . -count 5 ./samlmap
	go build -o bin/affilmap ./cmd/affilmap
	go run ./internal/bench -entities $(ENTITIES)
