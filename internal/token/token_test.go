package token

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAJarKeepsItsLatestUsers(t *testing.T) {
	var jar Jar
	tokens := map[string]string{}
	for n := range mostKept + 2 {
		user := fmt.Sprint("user", n)
		tokens[user] = New(user)
		jar = Parse(jar.With(user, New(user)).With(user, tokens[user]).String())
	}
	require.Len(t, jar, mostKept)
	assert.Empty(t, jar.Of("user1"))
	assert.Equal(t, tokens["user2"], jar.Of("user2"))
	assert.Empty(t, jar.Of("User2"))
	assert.Len(t, jar.With("new", New("new")), mostKept)
	assert.Equal(t, jar, Parse("junk.."+jar.String()+"."+New("one too many")))
}

func TestPick(t *testing.T) {
	ann, bob := New("ann"), New("bob")
	assert.Equal(t, ann, Pick("ann", ann))
	assert.Equal(t, ann, Pick("ann", bob+"."+ann))
	assert.Equal(t, bob+".own", Pick("ann", bob+".own"))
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
		assert.Contains(t, sent, Pick(user, sent))
		own := New(user)
		jar := Parse(sent).With(user, own)
		assert.Equal(t, jar, Parse(jar.String()))
		assert.Equal(t, own, Pick(user, jar.String()))
		assert.Regexp(t, `^[\w.-]+$`, jar.String(), "it goes into headers and cookies")
	})
}
