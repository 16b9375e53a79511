package naming

import (
	"errors"
	"fmt"
	"strings"
)

const longestWord = 32

// CheckWord checks the name of a method or a fact. There is only one way to spell
// each, so that no other spelling can pass a rule by. The error follows the name.
func CheckWord(word string) error {
	isOther := func(r rune) bool { return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyz0123456789_-", r) }
	switch {
	case word == "":
		return errors.New("is empty")
	case len(word) > longestWord:
		return fmt.Errorf("is longer than %d bytes", longestWord)
	case word[0] < 'a' || word[0] > 'z' || strings.ContainsFunc(word, isOther):
		return errors.New("must be lower-case letters, digits, _ and -, with a letter first")
	}
	return nil
}
