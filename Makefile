# Real signed aggregates, listed in a manifest.tsv: see testdata/README.md.
FEDERATIONS ?= $(if $(wildcard ../shared),$(abspath ../shared/federations))
export FEDERATIONS

# make bench times a generated aggregate of ENTITIES, and one of real entities if
# AGGREGATOR exists: "AGGREGATOR N DIR" writes DIR/N.xml and DIR/signer.pem.
ENTITIES ?= 10000
AGGREGATOR ?= $(wildcard ../shared/tools/big-aggregate)
FUZZTIME ?= 1m
WALKS ?= 2000

MODULES := . server interop
RELEASED := 4a7f1b1
LINTER_VERSION := v2.15.0
LINTER := $(CURDIR)/bin/golangci-lint-$(LINTER_VERSION)
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := $(CURDIR)/bin/apidiff-$(APIDIFF_VERSION)
GREMLINS_VERSION := v0.6.0
GREMLINS := $(CURDIR)/bin/gremlins-$(GREMLINS_VERSION)

# The packages that decide or verify, and those of people, the flow and the provider.
MUTATE ?= affiliation freshness identifier internal/inbound \
	$(addprefix metadata/internal/,c14n xmlsig plaincert) \
	samlmap $(wildcard samlmap/internal/*) samlmap/people $(wildcard samlmap/people/internal/*) \
	samlmap/sso $(wildcard samlmap/sso/internal/*) samlmap/sso/account server/openid

.PHONY: test demo demo-web demo-proxy walk fuzz mutate vet lint api pin pin-check race databases external interop screenshot bench profile

# With runproxy's profile, Go would compile every package a second time. pin-check,
# interop and bench build it as its users do.
test demo-proxy vet lint api databases: export GOFLAGS := $(shell go env GOFLAGS) -pgo=off

# These need only Go.
test:
	go test ./...
	go test -C server ./...

demo:
	go run ./examples/demo

demo-web:
	go run ./examples/demo -web

demo-proxy:
	go run -C server ./demo

walk:
	go test ./samlmap/sso/flowtest -run TestModel -walks $(WALKS) -timeout 0
	go test ./samlmap/people -run Model -histories $(WALKS) -timeout 0

fuzz:
	for package in affiliation metadata metadata/internal/xmlstream metadata/internal/plaincert cmd/affilmap/internal/login; do \
		go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 2s -fuzz . ./$$package || exit; done

mutate: $(GREMLINS)
	.ci/mutate "$(GREMLINS)" $(MUTATE)

vet:
	for module in $(MODULES); do go vet -C $$module -tags external ./... || exit; done

lint: $(LINTER)
	for module in $(MODULES); do (cd $$module && "$(LINTER)" run) || exit; done

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv bin/golangci-lint "$@"

$(GREMLINS):
	GOBIN="$(CURDIR)/bin" go install github.com/go-gremlins/gremlins/cmd/gremlins@$(GREMLINS_VERSION)
	mv bin/gremlins "$@"

$(APIDIFF):
	GOBIN="$(CURDIR)/bin" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv bin/apidiff "$@"

# These need git, with the history.
api: $(APIDIFF)
	.ci/api "$(APIDIFF)" $(RELEASED)

# After a change of the library: commit it to main, make pin, and commit server/go.*.
pin:
	.ci/pin move

pin-check:
	.ci/pin check

# These need the programs that .ci/install lists. Without one, a test skips; if CI
# is set, it fails.
race:
	go test -race -timeout 30m ./...

databases:
	TEST_POSTGRES=1 go test -C server -count=1 -timeout 30m ./...

external:
	go test -count=1 -tags external -v -run 'RealFederations|XMLSec|XMLLint' ./metadata/... ./cmd/... ./samlmap/sso/internal/discovery

interop:
	go test -C interop -count=1 -p 1 -timeout 30m -v ./...

screenshot:
	go test -C interop -count=1 -run DemoInChromium . -screenshots ../docs

bench:
	go test -C interop -run '^$$' -bench Cost -benchtime 100x -count 5 -timeout 30m ./live
	go test -C server -run '^$$' -bench . -benchtime 300x -count 5 ./internal/server
	go test -run '^$$' -bench . -count 5 ./samlmap ./samlmap/people ./samlmap/sso ./metadata ./config
	go build -o bin/ ./cmd/affilmap
	go build -C interop -o ../bin/ ./bench
	bin/bench -entities $(ENTITIES)
ifneq ($(AGGREGATOR),)
	dir=$$(mktemp -d) && trap 'rm -r "$$dir"' EXIT && $(AGGREGATOR) $(ENTITIES) "$$dir" && \
		bin/bench -aggregate "$$dir/$(ENTITIES).xml" -cert "$$dir/signer.pem"
endif
	bin/bench -forged

# Go optimises runproxy by this profile. The last line takes this machine's paths out of it.
profile:
	CGO_ENABLED=0 go test -trimpath -c -o bin/sso.test ./samlmap/sso
	cd samlmap/sso && GOGC=800 ../../bin/sso.test -test.run '^$$' -test.bench Login/first/store -test.benchtime 1m \
		-test.cpuprofile ../../bin/sso.pprof
	cd bin && go tool pprof -proto -symbolize=none -output ../server/cmd/runproxy/default.pgo sso.test sso.pprof
