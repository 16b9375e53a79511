// Package document reads YAML and JSON into one kind of tree that remembers lines.
//
// Scalars stay the text that was written, so that NO is Norway and 007 is a
// user ID, whatever YAML would make of them.
package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

const maxDepth = 64

var errTooDeep = fmt.Errorf("values are nested more than %d deep", maxDepth)

// A Kind is the shape of a node.
type Kind int

// The kinds.
const (
	Null Kind = iota
	Scalar
	List
	Map
)

// A Node is one value.
type Node struct {
	Kind    Kind
	Line    int
	Text    string
	Items   []*Node
	Members []Member // in order, with any repeated key
}

// A Member is one key of a map.
type Member struct {
	Key   string
	Line  int
	Value *Node
}

// Limits bound a document. Both apply after YAML aliases are expanded, too.
type Limits struct {
	Size   textfile.Size
	Values int

	// Afford, if not nil, is asked now and then about the bytes that the tree is coming to. Its error ends the reading.
	Afford func(bytes int64) error
}

// The bytes that a value takes in the YAML library's tree, and in this package's.
const yamlValueCost, valueCost = 200, 140

func (l Limits) afford(bytes int64) error {
	if l.Afford == nil {
		return nil
	}
	return l.Afford(bytes)
}

func (l Limits) tooMany() error {
	return fmt.Errorf("the document expands to more than %d values or %v", l.Values, l.Size)
}

// Extension returns a file's extension in lower case, past any ".gz".
func Extension(name string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))
}

// Parse reads JSON if the name or the content says so, and otherwise YAML.
// An error starts with the name.
func Parse(name string, data []byte, limits Limits) (*Node, error) {
	return parse(name, data, limits, Extension(name) == ".json")
}

// ParseJSON is [Parse] for JSON alone. Its errors never quote the content.
func ParseJSON(name string, data []byte, limits Limits) (*Node, error) {
	return parse(name, data, limits, true)
}

func parse(name string, data []byte, limits Limits, mustBeJSON bool) (root *Node, err error) {
	text, err := textfile.ReadAll(bytes.NewReader(data), limits.Size)
	switch {
	case err != nil:
	case len(bytes.TrimSpace(text)) == 0:
		err = errEmpty
	case mustBeJSON || json.Valid(text):
		root, err = parseJSON(text, limits)
	default:
		root, err = parseYAML(text, limits)
	}
	return root, Locate(name, err)
}

var errEmpty = errors.New("the file is empty")

// Locate puts "name:line:" or "name:" before an error. It passes nil through.
func Locate(name string, err error) error {
	if err == nil {
		return nil
	}
	if at, ok := errors.AsType[*textfile.LineError](err); ok {
		return fmt.Errorf("%s:%d: %w", name, at.Line, at.Err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

func atLine(line int, err error) error { return &textfile.LineError{Line: line, Err: err} }

func lineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }
