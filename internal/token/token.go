// Package token makes and finds the tokens by which a client is known again.
//
// A client keeps one string: tokens with dots between them, the latest user's
// first. A token is, in base64url, 16 random bytes and a tag: the first 8 bytes of
// the HMAC-SHA256 of the user's ID under those 16. The tag only finds a user's
// token without spelling out the name. Anybody can make one, and it proves nothing.
//
// The ID is not normalised. Many services let "Ann" register beside "ann", and
// her second factor must not earn a device for the other's account.
//
// Clients keep these for a long time, so a change must still read this form.
package token

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
)

const (
	randomBytes = 16
	tagBytes    = 8
	length      = (randomBytes + tagBytes) / 3 * 4
	mostKept    = 10
)

// New returns a token that nobody has seen.
func New(userID string) string {
	random := make([]byte, randomBytes)
	rand.Read(random)
	return tagged(userID, random)
}

func tagged(userID string, random []byte) string {
	mac := hmac.New(sha256.New, random)
	mac.Write([]byte(userID))
	return base64.RawURLEncoding.EncodeToString(slices.Concat(random, mac.Sum(nil)[:tagBytes]))
}

// randomPart returns nil for text that is no token.
func randomPart(token string) []byte {
	if len(token) != length {
		return nil
	}
	decoded, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || len(decoded) != randomBytes+tagBytes {
		return nil
	}
	return decoded[:randomBytes]
}

func belongsTo(userID, token string) bool { return token == tagged(userID, randomPart(token)) }

// A Jar is the tokens of one client.
type Jar []string

// Parse leaves out whatever is not a token, and all beyond the limit.
func Parse(value string) Jar {
	var jar Jar
	for token := range strings.SplitSeq(value, ".") {
		if len(jar) < mostKept && randomPart(token) != nil {
			jar = append(jar, token)
		}
	}
	return jar
}

func (jar Jar) String() string { return strings.Join(jar, ".") }

// Of returns a user's token, or "".
func (jar Jar) Of(userID string) string {
	for _, token := range jar {
		if belongsTo(userID, token) {
			return token
		}
	}
	return ""
}

// With puts a user's token first, in place of any other of that user's.
func (jar Jar) With(userID, token string) Jar {
	result := Jar{token}
	for _, other := range jar {
		if len(result) < mostKept && !belongsTo(userID, other) {
			result = append(result, other)
		}
	}
	return result
}

// Pick returns the token in what a client sent: the user's, if that holds several;
// none, for a placeholder; and otherwise all of it, which may be of the caller's own making.
func Pick(userID, sent string) string {
	if IsPlaceholder(sent) {
		return ""
	}
	if len(sent) > length && sent[length] == '.' {
		if own := Parse(sent).Of(userID); own != "" {
			return own
		}
	}
	return sent
}
