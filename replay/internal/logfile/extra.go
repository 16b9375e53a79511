package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// What a request can hold.
const (
	longestName  = 32
	longestGuess = 64
	mostFacts    = 16
	longestFact  = 256

	nameRule = "1 to 32 of a-z, 0-9, _ and -, starting with a letter"
)

var (
	// knownMethods show that a column called "method" is meant as a request's.
	knownMethods = []string{"password", "code", "passkey", "provider", "link", "sms"}

	// sendingWords show the same wherever they are in a cell, since such a row must never pass for a login.
	sendingWords = []string{"reset", "signup"}

	httpMethods = strings.Fields("get post put patch delete head options connect trace")
)

// A methodCensus is what a column called "method" has held.
type methodCensus struct {
	isOurs  bool
	example string
}

// ForeignMethod returns a value from a column of methods that is another program's, if it is.
// That is so only if no cell at all shows it to be ours.
func (s *Summary) ForeignMethod() string {
	if s.methods.isOurs {
		return ""
	}
	return s.methods.example
}

// CheckMethod returns an error for a record's method that no request could have. Whether
// that makes its row unreadable is known only once the whole column has been seen.
func CheckMethod(method string) error {
	switch {
	case slices.Contains(httpMethods, method):
		return fmt.Errorf("the method %s is one of HTTP's", safetext.Quote(method))
	case method != "" && !isName(method):
		return fmt.Errorf("the method %s is not %s", safetext.Quote(method), nameRule)
	}
	return nil
}

// A factColumn is one called "fact.NAME", or as a spreadsheet or flattened JSON has that.
type factColumn struct {
	index int
	name  string
}

func factColumns(names []string) (found []factColumn) {
	prefixes := []string{"fact.", "fact "}
	if textfile.Column(names, usualNames[Facts]) < 0 { // otherwise, these are the keys within it
		prefixes = append(prefixes, "facts.")
	}
	for i, name := range names {
		for _, prefix := range prefixes {
			if len(name) > len(prefix) && strings.EqualFold(name[:len(prefix)], prefix) {
				found = append(found, factColumn{i, strings.Join(strings.Fields(strings.ToLower(name[len(prefix):])), "_")})
			}
		}
	}
	return found
}

// readExtra keeps a login whose extras are at fault, since other programs have columns of these names too.
func (f *file) readExtra(at *columns, facts []factColumn, cells []string) {
	e := &f.record.Extra
	if at[Method] >= 0 {
		e.Method = f.method(at.text(Method, cells))
		if !f.methods.isOurs && (at[Guess] >= 0 || at[Captcha] >= 0 || at[Facts] >= 0 || facts != nil) {
			f.methods.isOurs = e.Method != "" && CheckMethod(e.Method) == nil
		}
	}
	if guess := at.text(Guess, cells); provider.IsMissing(guess) {
		e.Guess = "" // or all such failures would count as one
	} else if len(guess) <= longestGuess && isPlain(guess) {
		e.Guess = guess
	} else { // it is not quoted, since it could be a password
		f.warnOnce(Guess, "guesses of more than %d bytes, or that are not plain text, are left out, so each counts as new", longestGuess)
	}
	e.CaptchaPassed = f.isTrue(Captcha, at.text(Captcha, cells))
	var err error
	if object := at.text(Facts, cells); object != "" || facts != nil {
		e.Facts, err = readFacts(object, facts, cells)
	}
	if err != nil {
		f.warnOnce(Facts, "some facts are left out: %v", err)
	}
}

// method returns a cell that is no method as it stands, for [CheckMethod] to quote.
func (f *file) method(cell string) string {
	if provider.IsMissing(cell) {
		return ""
	}
	cell = safetext.Cut(cell, 2*longestName)
	m, word := &f.methods, strings.ToLower(cell)
	if !m.isOurs {
		key := textfile.Key(word)
		m.isOurs = f.names(Method) || slices.Contains(knownMethods, word) ||
			slices.ContainsFunc(sendingWords, func(sending string) bool { return strings.Contains(key, sending) })
	}
	if m.example == "" {
		m.example = strings.Clone(cell)
	}
	if !isName(word) {
		return cell
	}
	return word
}

func isPlain(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

func isName(word string) bool {
	return word != "" && len(word) <= longestName && 'a' <= word[0] && word[0] <= 'z' &&
		strings.Trim(word, "abcdefghijklmnopqrstuvwxyz0123456789_-") == ""
}

// readFacts returns the facts that are sound, and the first fault among the rest.
func readFacts(object string, columns []factColumn, cells []string) (facts []provider.Fact, err error) {
	add := func(fact provider.Fact) {
		fault := checkFact(fact, facts)
		if fault == nil {
			facts = append(facts, fact)
		}
		err = cmp.Or(err, fault)
	}
	if provider.IsObject(object) {
		for name, value := range gjson.Parse(object).ForEach {
			if fact, ok := provider.FactOf(name.Str, value); ok {
				add(fact)
			} else if value.Type != gjson.Null {
				err = cmp.Or(err, fmt.Errorf("%s is not a number, a boolean or a string", safetext.Quote(name.Str)))
			}
		}
	} else if !provider.IsMissing(object) {
		err = errors.New("they must be a JSON object")
	}
	for _, column := range columns {
		if text := cells[column.index]; !provider.IsMissing(text) {
			add(provider.Fact{Name: column.name, Text: text})
		}
	}
	slices.SortFunc(facts, func(a, b provider.Fact) int { return strings.Compare(a.Name, b.Name) })
	return facts, err
}

func checkFact(fact provider.Fact, others []provider.Fact) error {
	switch {
	case !isName(fact.Name):
		return fmt.Errorf("the name %s is not %s", safetext.Quote(fact.Name), nameRule)
	case len(fact.Text) > longestFact || !utf8.ValidString(fact.Text):
		return fmt.Errorf("%s is longer than %d bytes, or is not UTF-8", safetext.Quote(fact.Name), longestFact)
	case len(others) == mostFacts:
		return fmt.Errorf("a login may have %d", mostFacts)
	case slices.ContainsFunc(others, func(other provider.Fact) bool { return other.Name == fact.Name }):
		return fmt.Errorf("%s is there twice", safetext.Quote(fact.Name))
	}
	return nil
}
