package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

type yamlReader struct {
	limits Limits
	values int
	size   textfile.Size

	anchors int // those that the value being read is within
}

// A grammarError is the YAML library's refusal.
type grammarError struct{ error }

func parseYAML(text []byte, limits Limits) (*Node, error) {
	plain, changed := respace(text)
	root, err := decodeYAML(plain, limits)
	if _, refused := errors.AsType[grammarError](err); !refused || !changed {
		return root, err
	}
	// An odd space may be what keeps a colon within a value.
	if root, retryErr := decodeYAML(text, limits); retryErr == nil {
		return root, nil
	}
	return nil, err
}

func decodeYAML(text []byte, limits Limits) (*Node, error) {
	values, err := takeCensus(text, limits)
	if err == nil {
		err = limits.afford(int64(values)*yamlValueCost + 2*int64(len(text)))
	}
	if err != nil {
		return nil, err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	root := &Node{}
	for {
		var doc yaml.Node
		err := decoder.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root.Kind == Null:
			return nil, errEmpty
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, yamlError(err, text)
		}
		next, err := (&yamlReader{limits: limits}).value(doc.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case root.Kind == Null:
			root = next
		case next.Kind != Null:
			return nil, atLine(doc.Line, errors.New(`a second document starts here; remove the "---"`))
		}
	}
}

var (
	// The library's errors have no type, and give their line only in this way.
	yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

	tabIndent     = regexp.MustCompile(`^ *\t`)
	reservedStart = regexp.MustCompile("(^|[-:,\\[{])\\s*[@%`]")
)

func yamlError(cause error, text []byte) error {
	match := yamlMessage.FindStringSubmatch(cause.Error())
	line, _ := strconv.Atoi(match[1])
	err := grammarError{fmt.Errorf("not valid YAML: %s%s", safetext.Line(match[2]), advice(text, max(line, 1)))}
	if line == 0 {
		return err
	}
	return atLine(line, err)
}

// advice looks for a common slip on a line.
func advice(text []byte, number int) string {
	for range number - 1 {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	const longest = 4096
	line, _, _ := bytes.Cut(text[:min(len(text), longest)], []byte("\n"))
	switch {
	case tabIndent.Match(line):
		return " (indent with spaces, not tabs)"
	case reservedStart.Match(line):
		return " (quote a value that starts with @, % or `)"
	}
	return ""
}

// value lets go of the library's nodes once they are read, unless an alias may
// need them again, so that the two trees are never both whole.
func (r *yamlReader) value(y *yaml.Node, depth int) (*Node, error) {
	if y.Anchor != "" {
		r.anchors++
		defer func() { r.anchors-- }()
	}
	n, err := r.convert(y, depth)
	if r.anchors == 0 {
		y.Content = nil
	}
	return n, err
}

// convert expands aliases, and counts what they expand to.
func (r *yamlReader) convert(y *yaml.Node, depth int) (*Node, error) {
	r.values++
	r.size += textfile.Size(len(y.Value))
	if err := r.limits.afford(int64(r.values) * valueCost); err != nil {
		return nil, atLine(y.Line, err)
	}
	switch {
	case r.values > r.limits.Values || r.size > r.limits.Size:
		return nil, atLine(y.Line, r.limits.tooMany())
	case depth > maxDepth:
		return nil, atLine(y.Line, errTooDeep)
	case y.Style&yaml.TaggedStyle != 0 && y.Tag != "!!str":
		err := fmt.Errorf("%s is a YAML tag, which has no meaning here; quote it if it is a value", safetext.Quote(y.Tag))
		return nil, atLine(y.Line, err)
	case y.Kind == yaml.AliasNode:
		return r.value(y.Alias, depth+1)
	case y.Kind == yaml.MappingNode:
		return r.mapping(y, depth)
	case y.Kind == yaml.ScalarNode && y.Tag == "!!null":
		return &Node{Line: y.Line}, nil
	case y.Kind == yaml.ScalarNode:
		return &Node{Kind: Scalar, Line: y.Line, Text: y.Value}, nil
	}
	n := &Node{Kind: List, Line: y.Line, Items: make([]*Node, 0, len(y.Content))}
	for _, child := range y.Content {
		item, err := r.value(child, depth+1)
		if err != nil {
			return nil, err
		}
		n.Items = append(n.Items, item)
	}
	return n, nil
}

func (r *yamlReader) mapping(y *yaml.Node, depth int) (*Node, error) {
	n := &Node{Kind: Map, Line: y.Line, Members: make([]Member, 0, len(y.Content)/2)}
	var merges []*Node
	for pair := y.Content; len(pair) > 1; pair = pair[2:] {
		key, err := r.value(pair[0], depth+1)
		if err != nil {
			return nil, err
		}
		value, err := r.value(pair[1], depth+1)
		switch {
		case err != nil:
			return nil, err
		case key.Kind != Scalar:
			return nil, atLine(key.Line, errors.New("a key must be a word; quote it if it is null or ~"))
		case pair[0].Tag != "!!merge":
			n.Members = append(n.Members, Member{key.Text, key.Line, value})
		case value.Kind == List:
			merges = append(merges, value.Items...)
		default:
			merges = append(merges, value)
		}
		if r.anchors == 0 {
			clear(pair[:2])
		}
	}
	return n, merge(n, merges)
}

// merge does "<<": it adds the keys of others that n does not have yet.
func merge(n *Node, others []*Node) error {
	if len(others) == 0 {
		return nil
	}
	owner := map[string]*Node{}
	for _, member := range n.Members {
		owner[member.Key] = n
	}
	for _, other := range others {
		if other.Kind != Map {
			return atLine(other.Line, errors.New(`"<<" needs keys and values to merge`))
		}
		for _, member := range other.Members {
			if first := owner[member.Key]; first == nil || first == other { // a repeat stays, to be reported
				owner[member.Key] = other
				n.Members = append(n.Members, member)
			}
		}
	}
	return nil
}
