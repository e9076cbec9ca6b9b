package credentials

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// A Client is the tokens of a named client. As in a rotation of the cluster's own, a token is published only once the
// nodes take it, and the one before works for a grace period more.
type Client struct {
	Name       string `json:"name"`
	Generation int32  `json:"generation"`
	// Published is in the client's Secret, and is empty until there is one.
	Published string `json:"published,omitempty"`
	// Next has yet to be seen to work. Retiring is the one before Published.
	Next     string `json:"next,omitempty"`
	Retiring string `json:"retiring,omitempty"`
	// Since is when it gained the one of those two that it has.
	Since time.Time `json:"since,omitzero"`
}

// Credentials are what the nodes are given of the client's tokens.
func (c Client) Credentials() (hashes []config.Credential) {
	for _, token := range slices.Compact([]string{c.Retiring, c.Published, c.Next}) {
		if token != "" {
			hashes = append(hashes, config.TokenCredential(token))
		}
	}
	return hashes
}

// Advance takes the next step, if one is due. It asks whether a token works at every node only while it waits for that.
func (c Client) Advance(generation int32, grace time.Duration, works func(token string) bool, now time.Time) Client {
	switch {
	case c.Next != "":
		if works(c.Next) {
			if c.Published != c.Next {
				c.Retiring = c.Published
			}
			c.Published, c.Next, c.Since = c.Next, "", now
		}
	case c.Published == "" || generation > c.Generation:
		c.Generation, c.Next, c.Retiring, c.Since = generation, config.NewToken(), "", now
	case c.Retiring != "" && now.Sub(c.Since) >= grace:
		c.Retiring = ""
	}
	return c
}
