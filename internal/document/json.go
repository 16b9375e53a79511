package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/textfile"
)

type jsonReader struct {
	*json.Decoder
	limits Limits
	text   []byte
	values int

	line, counted int // the line at the offset counted
}

func parseJSON(text []byte, limits Limits) (*Node, error) {
	r := &jsonReader{Decoder: json.NewDecoder(bytes.NewReader(text)), limits: limits, text: text, line: 1}
	r.UseNumber()
	root, err := r.value(0)
	if _, isLimit := errors.AsType[*textfile.LineError](err); isLimit {
		return nil, err
	}
	if err != nil {
		return nil, syntaxError(text)
	}
	if _, err := r.Token(); !errors.Is(err, io.EOF) {
		return nil, syntaxError(text)
	}
	return root, nil
}

// syntaxError is in words of its own, since the library's show the character at
// fault, which could be from a password.
func syntaxError(text []byte) error {
	// Unlike Token, Decode gives an offset from the start of the text.
	decoder := json.NewDecoder(bytes.NewReader(text))
	err := decoder.Decode(new(json.RawMessage))
	at, reason := len(bytes.TrimSpace(text)), "it ends too soon"
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		at = int(bad.Offset) - 1
		reason = unexpected(text, at)
	} else if err == nil {
		at = len(text) - len(bytes.TrimLeft(text[decoder.InputOffset():], " \t\n"))
		reason = "more follows the first value"
	}
	return atLine(lineAt(text, at), fmt.Errorf("not valid JSON: %s", reason))
}

func unexpected(text []byte, at int) string {
	char, _ := utf8.DecodeRune(text[at:])
	before := bytes.TrimSpace(text[:at])
	switch {
	case isOddSpace(char):
		return fmt.Sprintf("a no-break or other unusual space (%U); replace it with a plain one", char)
	case char == '“' || char == '”':
		return "a curly quote; replace it with a straight one"
	case len(before) == 0 || bytes.ContainsAny(before[len(before)-1:], "{[,:"):
		return "an unexpected character looking for a key or a value " +
			"(JSON has no comments, trailing commas or unquoted words)"
	}
	column := 1 + utf8.RuneCount(text[bytes.LastIndexByte(text[:at], '\n')+1:at])
	return fmt.Sprintf("an unexpected character in column %d", column)
}

func (r *jsonReader) value(depth int) (*Node, error) {
	token, err := r.Token()
	if err != nil {
		return nil, err
	}
	offset := int(r.InputOffset())
	r.line += bytes.Count(r.text[r.counted:offset], []byte("\n"))
	r.counted = offset
	r.values++
	if err := r.limits.afford(int64(r.values)*valueCost + int64(offset)); err != nil {
		return nil, atLine(r.line, err)
	}
	switch {
	case r.values > r.limits.Values:
		return nil, atLine(r.line, r.limits.tooMany())
	case depth > maxDepth:
		return nil, atLine(r.line, errTooDeep)
	case token == nil:
		return &Node{Line: r.line}, nil
	case token == json.Delim('['):
		return r.children(&Node{Kind: List, Line: r.line}, depth)
	case token == json.Delim('{'):
		return r.children(&Node{Kind: Map, Line: r.line}, depth)
	}
	return &Node{Kind: Scalar, Line: r.line, Text: fmt.Sprint(token)}, nil
}

// children fills a list or a map, and passes its closing bracket.
func (r *jsonReader) children(n *Node, depth int) (*Node, error) {
	for r.More() {
		child, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		if n.Kind == List {
			n.Items = append(n.Items, child)
			continue
		}
		value, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		n.Members = append(n.Members, Member{child.Text, child.Line, value})
	}
	_, err := r.Token()
	return n, err
}
