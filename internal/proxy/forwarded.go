package proxy

import (
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/address"
)

// A hopFormat is how a header lists the hops of a request, the nearest last.
type hopFormat struct {
	split func(value string) []string
	parse func(hop string) (netip.Addr, error)
}

func formatOf(header string) hopFormat {
	switch strings.ToLower(header) {
	case "forwarded":
		return hopFormat{func(value string) []string { return splitUnquoted(value, ',') }, parseForwarded}
	case "cloudfront-viewer-address":
		return hopFormat{splitCommas, parseWithPort}
	}
	return hopFormat{splitCommas, address.Parse}
}

func splitCommas(value string) []string { return strings.Split(value, ",") }

// parseWithPort reads an address that always has a port, even in IPv6 without brackets.
func parseWithPort(hop string) (netip.Addr, error) {
	if colon := strings.LastIndexByte(hop, ':'); colon >= 0 {
		hop = hop[:colon]
	}
	return address.Parse(hop)
}

// parseForwarded reads one element of RFC 7239, such as for="[2001:db8::1]:443";proto=https.
func parseForwarded(element string) (netip.Addr, error) {
	var nodes []string
	for _, pair := range splitUnquoted(element, ';') {
		name, value, _ := strings.Cut(pair, "=")
		if strings.EqualFold(strings.TrimSpace(name), "for") {
			nodes = append(nodes, strings.Trim(value, `" `))
		}
	}
	if len(nodes) != 1 {
		return netip.Addr{}, errors.New("an element must have exactly one for=")
	}
	withoutHiddenPort, _, _ := strings.Cut(nodes[0], ":_")
	return address.Parse(withoutHiddenPort)
}

// splitUnquoted splits at each separator outside quotes. It counts quotes from
// the right, so that one which the client left open cannot swallow what a proxy added.
func splitUnquoted(text string, separator byte) []string {
	var parts []string
	end, quoted := len(text), false
	for i := len(text) - 1; i >= 0; i-- {
		switch {
		case text[i] == '"' && !endsInEscape(text[:i]):
			quoted = !quoted
		case text[i] == separator && !quoted:
			parts = append(parts, text[i+1:end])
			end = i
		}
	}
	parts = append(parts, text[:end])
	slices.Reverse(parts)
	return parts
}

func endsInEscape(text string) bool {
	backslashes := len(text) - len(strings.TrimRight(text, `\`))
	return backslashes%2 == 1
}
