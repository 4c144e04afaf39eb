package demo

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/affilmap/affilmap/samlmap"
)

// Print writes a login by one of the demo's own accounts.
func (r Result) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	values := func(title string, rows []Row) {
		fmt.Fprintln(w, title)
		for _, row := range rows {
			fmt.Fprintf(w, "  %s\t%s\n", row.Attribute, row.Value)
		}
	}
	values("The home IdP sent:", r.Sent)
	fmt.Fprintln(w, "\nThe proxy dropped or withheld:")
	for _, d := range slices.Concat(r.Accepted, r.Released) {
		if !d.Kept && d.Reason != samlmap.EvidenceOnly {
			fmt.Fprintf(w, "  %s\t%s: %s\n", d.Value, d.Reason, d.Detail)
		}
	}
	values("\nThe service received:", r.Received)
	fmt.Fprintf(w, "\nA member of example.org, no staler than a month? %t\n", r.Admitted)
	return w.Flush()
}
