// Command bench is the metadata half of "make bench": it times affilmap,
// xmlsec1 and crewjam/saml on one aggregate, or affilmap on forged ones. It needs xmlsec1 and GNU time.
package main

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata"
)

func main() {
	affilmap := flag.String("affilmap", "bin/affilmap", "the command to time")
	count := flag.Int("entities", 10000, "the size of the aggregate to generate")
	aggregate := flag.String("aggregate", "", "a signed aggregate to use instead")
	cert := flag.String("cert", "", "its certificate")
	child := flag.Bool("crewjam", false, "only load -aggregate with crewjam/saml")
	forged := flag.Bool("forged", false, "measure the refusal of forged documents, which takes 2 GB of disk")
	flag.Parse()
	switch {
	case *child:
		fatalIf(loadWithCrewjam(*aggregate, *cert))
	case *forged:
		fatalIf(refusals(context.Background(), *affilmap))
	default:
		fatalIf(compare(context.Background(), *affilmap, *count, *aggregate, *cert))
	}
}

func fatalIf(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func loadWithCrewjam(aggregate, cert string) error {
	certs, certErr := metadata.ReadCertificates(cert)
	data, err := os.ReadFile(aggregate)
	if err := errors.Join(certErr, err); err != nil {
		return err
	}
	if data, err = saml.VerifyMetadataSignature(data, certs); err != nil {
		return err
	}
	return xml.Unmarshal(data, new(saml.EntitiesDescriptor))
}

type timing struct {
	wall, cpu, peakMB float64
	said              string // its first line on standard error
}

func measure(ctx context.Context, args ...string) (s timing, err error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, "time", append([]string{"-f", "%e %U %S %M"}, args...)...) //nolint:gosec // the developer's own command line
	cmd.Stderr = &stderr
	failed := cmd.Run()
	lines := strings.Split(strings.TrimSpace(stderr.String()), "\n")
	var user, system, kib float64
	_, err = fmt.Sscan(lines[len(lines)-1], &s.wall, &user, &system, &kib)
	s.cpu, s.peakMB, s.said = user+system, kib*1024/1e6, lines[0]
	if failed != nil {
		return s, fmt.Errorf("%s: %w: %.2000s", args[0], failed, &stderr)
	}
	return s, err
}

func compare(ctx context.Context, affilmap string, count int, aggregate, cert string) error {
	dir, err := os.MkdirTemp("", "affilmap-bench-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if aggregate == "" {
		if aggregate, cert, err = generate(ctx, dir, count); err != nil {
			return err
		}
	}
	info, err := os.Stat(aggregate)
	if err != nil {
		return err
	}
	names := []string{"xmlsec1 --verify", "affilmap scopes", "crewjam/saml"}
	commands := [][]string{
		{"xmlsec1", "--verify", "--pubkey-cert-pem", cert, "--id-attr:ID", idAttribute, aggregate},
		{affilmap, "scopes", "--cert", cert, aggregate},
		{os.Args[0], "-crewjam", "-cert", cert, "-aggregate", aggregate},
	}
	if info.Size() > 200e6 { // crewjam would need many gigabytes
		commands = commands[:2]
	}

	const rounds = 5
	samples := make([][]timing, len(commands))
	for range rounds { // in turn, so that a busy moment does not fall on one of them
		for i, command := range commands {
			s, err := measure(ctx, command...)
			if err != nil {
				return err
			}
			samples[i] = append(samples[i], s)
		}
	}
	fmt.Printf("%.0f MB; of %d runs each, the median time and the highest peak\n", float64(info.Size())/1e6, rounds)
	for i, runs := range samples {
		slices.SortFunc(runs, func(a, b timing) int { return cmp.Compare(a.wall, b.wall) })
		median, peak := runs[rounds/2], slices.MaxFunc(runs, func(a, b timing) int { return cmp.Compare(a.peakMB, b.peakMB) })
		fmt.Printf("%-17s %6.2f s  %6.2f s CPU  %5.0f MB  %5.2f of xmlsec1's time\n", names[i], median.wall, median.cpu, peak.peakMB, median.wall/samples[0][rounds/2].wall)
	}
	return nil
}
