package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/registration"
)

func (d *decoder) scalar(parse func(string) error) reader {
	return func(n node) {
		value := strings.TrimSpace(n.Value)
		if value != "" {
			n.Value = value // for its aliases
		}
		switch {
		case n.Kind != yaml.ScalarNode:
			d.fail(n, "want one value, not a list or keys")
		case n.empty() || value == "":
			d.fail(n, "has no value; give one, or remove it")
		default:
			if err := parse(value); err != nil {
				d.fail(n, "%w", err)
			}
		}
	}
}

func text[T ~string](d *decoder, into *T) reader {
	return d.scalar(func(s string) error {
		*into = T(s)
		return nil
	})
}

func window(d *decoder, into *freshness.Window) reader {
	return d.scalar(func(s string) error { return into.UnmarshalText([]byte(s)) })
}

func boolean(d *decoder, into *bool) reader {
	return d.scalar(func(s string) error {
		switch strings.ToLower(s) {
		case "true", "yes", "on":
			*into = true
		case "false", "no", "off":
		default:
			return fmt.Errorf("%.50q is neither true nor false", s)
		}
		return nil
	})
}

// duration takes no "m": in a window that is a month, and in Go a minute.
func duration(d *decoder, into *time.Duration) reader {
	units := map[string]time.Duration{"ms": time.Millisecond, "s": time.Second, "min": time.Minute, "h": time.Hour, "d": 24 * time.Hour}
	return quantity(d, into, units, "a duration such as 30s, 10min, 1h or 31d")
}

// durationOrNone reads "none" as a negative duration.
func durationOrNone(d *decoder, into *time.Duration) reader {
	return func(n node) {
		if n.Kind == yaml.ScalarNode && strings.EqualFold(strings.TrimSpace(n.Value), "none") {
			*into = -1
		} else {
			duration(d, into)(n)
		}
	}
}

// localized reads one text, which is English, or texts by language.
func localized(d *decoder, into *registration.Text) reader {
	in := func(language string) reader {
		return d.scalar(func(s string) error {
			(*into)[language] = s
			return nil
		})
	}
	return func(n node) {
		if *into = (registration.Text{}); n.Kind != yaml.MappingNode {
			in("en")(n)
			return
		}
		languages := keys{}
		for pair := range slices.Chunk(n.Content, 2) {
			language := cmp.Or(pair[0].Alias, pair[0]).Value
			languages[language] = in(language)
		}
		d.mapping(languages)(n)
	}
}

func pixels(d *decoder, into *int) reader {
	return d.scalar(func(s string) (err error) {
		if *into, err = strconv.Atoi(s); err != nil || *into <= 0 {
			return fmt.Errorf("%.50q is not a number of pixels", s)
		}
		return nil
	})
}

func size(d *decoder, into *int64) reader {
	units := map[string]int64{"": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}
	return quantity(d, into, units, "a size in bytes, or such as 200MiB or 2GiB")
}

func quantity[T ~int64](d *decoder, into *T, units map[string]T, want string) reader {
	return d.scalar(func(s string) error {
		suffix := strings.TrimLeft(s, "0123456789")
		number, err := strconv.ParseInt(strings.TrimSuffix(s, suffix), 10, 64)
		switch unit := units[strings.TrimSpace(suffix)]; {
		case err != nil || unit == 0:
			return fmt.Errorf("%.50q is not %s", s, want)
		case number == 0 || number > math.MaxInt64/2/int64(unit):
			return errors.New("the value is zero or too large")
		default:
			*into = T(number) * unit
			return nil
		}
	})
}
