// Package token makes and finds the tokens by which a client is known again.
//
// A client keeps one string: tokens with dots between them, the latest user's
// first. A token is, in base64url, a key of 16 bytes and a tag: the first 8 bytes of
// the HMAC-SHA256 of the user's ID under that key. The tag only finds a user's
// token without spelling out the name. Anybody can make one, and it proves nothing.
//
// The first 3 bytes of the key spell "adp_", which tells these tokens from those
// of a caller's own making, and the other 13 are random. In older tokens all 16 are.
//
// The ID is not normalised. Many services let "Ann" register beside "ann", and
// her second factor must not earn a device for the other's account.
//
// Clients keep these for a long time, so a change must still read this form.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
)

const (
	keyBytes = 16
	tagBytes = 8
	length   = (keyBytes + tagBytes) / 3 * 4
	mostKept = 10

	brand, brandBytes = "adp_", "\x69\xda\x7f"
)

// New returns a token that nobody has seen.
func New(userID string) string {
	var raw [keyBytes + tagBytes]byte
	rand.Read(raw[copy(raw[:], brandBytes):keyBytes])
	tag := tagOf(userID, raw[:keyBytes])
	copy(raw[keyBytes:], tag[:])
	return base64.RawURLEncoding.EncodeToString(raw[:])
}

func tagOf(userID string, key []byte) [tagBytes]byte {
	digest := MAC(key, userID)
	return [tagBytes]byte(digest[:])
}

// MAC returns the HMAC-SHA256 of some texts, one after another. It follows RFC 2104
// by itself, because package hmac makes six allocations, and every login needs two MACs.
func MAC(key []byte, texts ...string) [sha256.Size]byte {
	var inner, outer [sha256.BlockSize]byte
	if len(key) > len(inner) {
		digest := sha256.Sum256(key)
		copy(inner[:], digest[:])
	} else {
		copy(inner[:], key)
	}
	for i, b := range inner {
		inner[i], outer[i] = b^0x36, b^0x5c
	}
	message := append(make([]byte, 0, 256), inner[:]...)
	for _, text := range texts {
		message = append(message, text...)
	}
	digest := sha256.Sum256(message)
	return sha256.Sum256(append(append(message[:0], outer[:]...), digest[:]...))
}

// decode reports false for text that is no token. Hexadecimal text of the right length
// is none: it is what callers' own tokens often are, and what ours all but never are.
func decode(text string) (raw [keyBytes + tagBytes]byte, isToken bool) {
	if len(text) != length || strings.Trim(text, "0123456789abcdefABCDEF") == "" {
		return raw, false
	}
	n, err := base64.RawURLEncoding.Decode(raw[:], []byte(text))
	return raw, err == nil && n == len(raw)
}

func isToken(text string) bool {
	_, ok := decode(text)
	return ok
}

func belongsTo(userID, text string) bool {
	raw, ok := decode(text)
	return ok && tagOf(userID, raw[:keyBytes]) == [tagBytes]byte(raw[keyBytes:])
}

// Clean leaves out whatever is not a token, and all tokens beyond the limit.
func Clean(sent string) string {
	tokens := slices.DeleteFunc(strings.Split(sent, "."), func(text string) bool { return !isToken(text) })
	return strings.Join(tokens[:min(len(tokens), mostKept)], ".")
}

// Own returns the user's token among those that a client sent, or "".
func Own(userID, sent string) string {
	for text := range strings.SplitSeq(sent, ".") {
		if belongsTo(userID, text) {
			return text
		}
	}
	return ""
}

// Pick returns the token in what a client sent. That is the user's own, if it is
// there, and none for a placeholder. Any other text may be of the caller's own making,
// so all of it is the token. If it is plainly somebody else's token, it is renamed,
// so that it is not taken for the device that it is under another spelling of the ID.
func Pick(userID, sent string) string {
	if IsPlaceholder(sent) {
		return ""
	}
	if own := Own(userID, sent); own != "" {
		return own
	}
	if isBranded(sent) {
		return "another's " + sent
	}
	return sent
}

func isBranded(sent string) bool {
	first, _, _ := strings.Cut(sent, ".")
	return strings.HasPrefix(first, brand) && isToken(first)
}

// MayBeAnothers reports whether a client sent what has the form of older tokens, none of
// them the user's. Such text could as well be of the caller's own making.
func MayBeAnothers(userID, sent string) bool {
	return sent != "" && !isBranded(sent) && Own(userID, sent) == "" && Clean(sent) != ""
}

// Keep returns what a client should keep, once a user has logged in with a token. That one
// comes first, and the latest of the other users' follow. If the token is of the
// caller's own making, the client keeps what it sent.
func Keep(userID, sent, token string) string {
	if token == sent || !isToken(token) {
		return sent
	}
	kept := []string{token}
	for other := range strings.SplitSeq(sent, ".") {
		if len(kept) < mostKept && isToken(other) && !belongsTo(userID, other) {
			kept = append(kept, other)
		}
	}
	return strings.Join(kept, ".")
}
