package country

import (
	"fmt"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Clean takes a code from a geolocation source. It keeps one that matches no list
// from passing for a country outside every list.
func Clean[Code ~string](code Code) (Code, error) {
	if code != "" && len(code) != 2 {
		return "", fmt.Errorf("the country %s is not a two-letter code", safetext.Quote(string(code)))
	}
	return Code(Assigned(string(code))), nil
}
