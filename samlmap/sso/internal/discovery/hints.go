package discovery

import (
	"net/url"
	"strings"
)

// Hints returns the entityIDs that a query names in aarc_idp_hint (AARC-G061) or
// in idphint (AARC-G049), which takes several with commas between them.
func Hints(rawQuery string) (entityIDs []string) {
	if !strings.Contains(rawQuery, "hint=") {
		return nil
	}
	query, _ := url.ParseQuery(rawQuery) // it returns the parameters that it can read
	given := query["aarc_idp_hint"]
	for _, list := range query["idphint"] {
		given = append(given, strings.Split(list, ",")...)
	}
	for _, id := range given {
		if decoded, err := url.QueryUnescape(id); err == nil && !strings.Contains(id, ":") { // some encode it twice
			id = decoded
		}
		if id = strings.TrimSpace(id); id != "" {
			entityIDs = append(entityIDs, id)
		}
	}
	return entityIDs
}
