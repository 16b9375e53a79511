package httpapi

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/adaptauth/adaptauth"
)

// A ticket holds the client's token, and whoever could change one could log in as anybody.
// So it is sealed with the key that signed its request: a random salt and then AES-GCM, in base64url.
// Each salt gives a key of its own, so there is no limit to the tickets that one app key can seal.

const saltBytes = 16

// longestTicket leaves room for the other keys of try/finish.
const longestTicket = maxBody - 1<<10

var errTicket = errors.New("ticket is damaged, or did not come from try/start under a key that this app still has")

// noKey seals tickets under NoAuth. It is no secret, so such a ticket is proof against damage alone.
var noKey = &key{secret: make([]byte, minKeyBytes)}

func (k *key) cipher(salt []byte) cipher.AEAD {
	// These fail only for sizes other than the ones given here.
	derived, _ := hkdf.Key(sha256.New, k.secret, salt, "adaptauth ticket for "+k.appID, 32)
	block, _ := aes.NewCipher(derived)
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

// seal puts the user's ID after the ticket, since a session's proof is made for that.
func (c *call) seal(ticket adaptauth.Ticket, userID string) string {
	k := c.signature.key
	if k == nil {
		k = noKey
	}
	salt := make([]byte, saltBytes)
	rand.Read(salt)
	return base64.RawURLEncoding.EncodeToString(k.cipher(salt).Seal(salt, nil, []byte(string(ticket)+" "+userID), nil))
}

// unseal tries each of the app's keys, since the client may have changed keys during the step.
func (h *handler) unseal(c *call, text string) (ticket adaptauth.Ticket, userID string, err error) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil || len(sealed) < saltBytes {
		return "", "", errTicket
	}
	keys := []*key{noKey}
	if signer := c.signature.key; signer != nil {
		keys = h.keys[signer.appID]
	}
	for _, k := range keys {
		if k.isAdmin {
			continue
		}
		if plain, err := k.cipher(sealed[:saltBytes]).Open(nil, nil, sealed[saltBytes:], nil); err == nil {
			inner, userID, _ := strings.Cut(string(plain), " ")
			return adaptauth.Ticket(inner), userID, nil
		}
	}
	return "", "", errTicket
}
