package token

import "strings"

const longestPlaceholder = 64

// IsPlaceholder reports whether text is what some language or store makes of a
// missing value. Everybody sends the same, so it tells no two clients apart.
func IsPlaceholder(text string) bool {
	if len(text) > longestPlaceholder {
		return strings.Trim(text, "0") == ""
	}
	// Without its punctuation, "(null)" is "null", and a UUID of zeros is nothing.
	var buffer [longestPlaceholder]byte
	word := buffer[:0]
	for i := range len(text) {
		switch c := text[i]; {
		case 'A' <= c && c <= 'Z':
			word = append(word, c-'A'+'a')
		case 'a' <= c && c <= 'z', '1' <= c && c <= '9', c >= 0x80:
			word = append(word, c)
		}
		if len(word) > len("objectundefined") {
			return false
		}
	}
	switch string(word) {
	case "", "null", "nil", "none", "undefined", "undef", "nan", "na", "false", "true", "unknown", "empty", "missing",
		"default", "unset", "notset", "novalue", "nothing", "void", "deleted", "nullptr", "nsnull", "optionalnil",
		"optionalempty", "objectobject", "objectpromise", "objectnull", "objectundefined", "bearer", "bearernull",
		"bearerundefined":
		return true
	}
	return text == "-1"
}
