package token

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// older makes a token as the releases before the brand did.
func older(userID string) string {
	key := []byte(rand.Text()[:keyBytes])
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(userID))
	return base64.RawURLEncoding.EncodeToString(append(key, mac.Sum(nil)[:tagBytes]...))
}

func TestAClientKeepsItsLatestUsers(t *testing.T) {
	var kept string
	tokens := map[string]string{}
	for n := range mostKept + 2 {
		user := fmt.Sprint("user", n)
		tokens[user] = New(user)
		kept = Keep(user, Keep(user, kept, New(user)), tokens[user])
	}
	require.Len(t, strings.Split(kept, "."), mostKept)
	assert.NotContains(t, kept, tokens["user1"])
	assert.Equal(t, tokens["user2"], Pick("user2", kept))
	assert.NotEqual(t, tokens["user2"], Pick("User2", kept))
	assert.Equal(t, kept, Keep("user11", "junk.."+kept+"."+New("one too many"), tokens["user11"]))
	assert.Equal(t, "own", Keep("ann", "own", "own"))
}

func TestPick(t *testing.T) {
	long := strings.Repeat("ann", 300)
	for _, issue := range []func(string) string{New, older} {
		ann, bob, other := issue("ann"), issue("bob"), issue(long)
		assert.Equal(t, ann, Pick("ann", ann))
		assert.Equal(t, ann, Pick("ann", bob+"."+ann))
		assert.Equal(t, other, Pick(long, bob+"."+other))
		assert.False(t, MayBeAnothers("ann", bob+"."+ann))
	}
	assert.True(t, strings.HasPrefix(New("ann"), brand))
	assert.True(t, MayBeAnothers("ann", older("Ann")))

	capital := New("Ann")
	assert.NotContains(t, []string{"", capital}, Pick("ann", capital), "it is a token, and not the one that Ann has")
	for _, own := range []string{"0123456789abcdef0123456789abcdef", "a.b", "adp_own"} {
		assert.Equal(t, own, Pick("ann", own))
		assert.False(t, MayBeAnothers("ann", own))
	}
}

func TestMACIsHMAC(t *testing.T) {
	for _, size := range []int{0, 16, 63, 64, 65, 300} {
		key, text := []byte(strings.Repeat("k", size)), strings.Repeat("t", size)
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte("ann" + text))
		assert.Equal(t, [sha256.Size]byte(mac.Sum(nil)), MAC(key, "ann", text))
	}
}

func TestPlaceholders(t *testing.T) {
	for _, text := range []string{
		"null", "NULL", `"null"`, "(null)", "<nil>", "None", "undefined", "[object Object]", "[object Undefined]", "NaN",
		"N/A", "0", "-1", "0.0", "{}", "[]", `""`, "-", "false", "Bearer undefined",
		"00000000-0000-0000-0000-000000000000", strings.Repeat("0", 100),
	} {
		assert.Empty(t, Pick("ann", text), text)
	}
	for _, text := range []string{"laptop", "a", "z", "Z", "A", "1", "9", "d1", "nullable", "手机", strings.Repeat("0", 99) + "1"} {
		assert.Equal(t, text, Pick("ann", text))
	}
}

func FuzzWhatAClientSends(f *testing.F) {
	f.Add("ann", New("bob")+"."+New("ann"))
	f.Add("", "null")
	f.Add("ann", strings.Repeat("A", length-1)+"\n")
	f.Fuzz(func(t *testing.T, user, sent string) {
		own := New(user)
		kept := Keep(user, sent, own)
		assert.Equal(t, kept, Keep(user, kept, own))
		assert.Equal(t, own, Pick(user, kept))
		assert.Regexp(t, `^[\w.-]+$`, kept, "it goes into headers and cookies")
	})
}
