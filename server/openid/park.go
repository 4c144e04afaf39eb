package openid

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"sync"
	"time"
)

// While the user is at the IdP, the address of the request waits in a cookie. A request
// that is too long for that waits in the store, and its address names it.
const (
	maxAddress = 1500 // bytes of a query that goes into a cookie
	parkedLife = time.Hour
	// parkingRoom is the bytes that one provider stores in a parkedLife, since anyone can make it do so.
	parkingRoom = 8 << 20

	parkedParam = "parked"
	// parkedPrefix keeps the parameter from naming a grant.
	parkedPrefix = "request "
)

// parkedData is the Data of a parked request.
type parkedData struct {
	Query string `json:"query"`
}

// An allowance shares out the parkingRoom.
type allowance struct {
	mu    sync.Mutex
	ends  time.Time
	asked int // bytes, with those that were refused
}

// take reports whether there is room, and whether this is the period's first refusal.
func (a *allowance) take(size int, now time.Time) (hasRoom, isFirstRefusal bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !now.Before(a.ends) {
		a.ends = now.Add(parkedLife)
		a.asked = 0
	}
	if a.asked > parkingRoom {
		return false, false
	}
	a.asked += size
	hasRoom = a.asked <= parkingRoom
	return hasRoom, !hasRoom
}

// parkIfLong reports whether it has written the answer. A request that finds no room
// goes on as it is, which works if the user has a session or it compresses into a cookie.
func (c *call) parkIfLong(to recipient, sent params) (answered bool) {
	query := sent.only(requestParams()...).encode()
	// Without a client_id, it is parked already.
	if !sent.has("client_id") || len(query) <= maxAddress {
		return false
	}
	hasRoom, isFirstRefusal := c.parking.take(len(query), c.now())
	if isFirstRefusal {
		c.logger().WarnContext(c.context(), "openid: too many long requests; no more are stored for up to an hour")
	}
	if !hasRoom {
		return false
	}
	rest, err := c.park(sent, query)
	if err != nil {
		c.sendError(to, err)
		return true
	}
	c.returnToAuthorize(rest)
	return true
}

// park stores the query of the parameters that we read, and returns those of the address
// to go on with. The others stay there, since the proxy reads hints at an IdP.
func (c *call) park(form params, query string) (params, error) {
	data, err := json.Marshal(parkedData{Query: query})
	if err != nil {
		return nil, err
	}
	id := rand.Text()
	row := Grant{ID: parkedPrefix + id, Data: data, Expires: c.now().Add(parkedLife)}
	if err := c.cfg.Store.Add(c.context(), row); err != nil {
		return nil, fmt.Errorf("storing a long request: %w", err)
	}
	rest := maps.Clone(form)
	for _, name := range requestParams() {
		delete(rest, name)
	}
	rest[parkedParam] = []string{id}
	return rest, nil
}

// unpark returns a parked request as it came.
func (c *call) unpark(id string) (params, error) {
	row, found, err := c.cfg.Store.Get(c.context(), parkedPrefix+id)
	if err != nil {
		return nil, fmt.Errorf("reading a long request: %w", err)
	}
	if !found {
		return nil, invalidRequest("the request has expired")
	}
	var data parkedData
	if err := json.Unmarshal(row.Data, &data); err != nil {
		return nil, fmt.Errorf("the stored request is damaged: %w", err)
	}
	form, err := url.ParseQuery(data.Query)
	return params(form), err
}
