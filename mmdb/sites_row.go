package mmdb

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/country"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

const (
	networkColumn = iota
	countryColumn
	regionColumn
	cityColumn
	latitudeColumn
	longitudeColumn
	columnCount
)

// The names of each column, as textfile.Key gives them, best first.
var columnNames = [columnCount][]string{
	networkColumn:   {"network", "ipprefix", "prefix", "cidr", "subnet", "iprange", "range", "ip", "ipaddress"},
	countryColumn:   {"countrycode", "countryisocode", "alpha2code", "country"},
	regionColumn:    {"regioncode", "region", "subdivision", "state"},
	cityColumn:      {"city", "cityname"},
	latitudeColumn:  {"latitude", "lat"},
	longitudeColumn: {"longitude", "lon", "lng", "long"},
}

// siteColumns are the index of each column among a row's cells, or -1.
type siteColumns [columnCount]int

var geofeedColumns = siteColumns{0, 1, 2, 3, -1, -1}

// A siteRow is the text in each column.
type siteRow [columnCount]string

func columnsOf(header []string) (at siteColumns) {
	for column, names := range columnNames {
		at[column] = textfile.Column(header, names)
	}
	return at
}

func isHeader(cells []string) bool {
	return textfile.Column(cells, columnNames[networkColumn]) >= 0 &&
		textfile.Column(cells, columnNames[countryColumn]) >= 0
}

// isGeofeedHeader is true of the comment in which many geofeeds name their columns.
func isGeofeedHeader(cells []string) bool {
	for column, at := range columnsOf(cells) {
		if at >= 0 && at != geofeedColumns[column] {
			return false
		}
	}
	return true
}

// findColumns refuses a header that would leave a column unread by mistake.
func findColumns(header []string) (siteColumns, error) {
	at := columnsOf(header)
	for i, name := range header {
		key := textfile.Key(name)
		for column, names := range columnNames {
			switch {
			case at[column] >= 0 && at[column] != i && key == textfile.Key(header[at[column]]):
				return at, fmt.Errorf("the column %s is there twice", safetext.Quote(name))
			case at[column] < 0 && !slices.Contains(at[:], i) && safetext.IsTypo(key, names):
				return at, safetext.Unknown("column", key, names)
			}
		}
	}
	if (at[latitudeColumn] < 0) != (at[longitudeColumn] < 0) {
		return at, errors.New(`the columns "latitude" and "longitude" go together`)
	}
	return at, nil
}

func (at siteColumns) pick(cells []string) (row siteRow) {
	for column, i := range at {
		if i >= 0 && i < len(cells) {
			row[column] = cells[i]
		}
	}
	return row
}

// hasUnnamedCoordinates tells two numbers after the city from a postal code.
func hasUnnamedCoordinates(cells []string) bool {
	if len(cells) <= longitudeColumn || cells[latitudeColumn] == "" || cells[longitudeColumn] == "" {
		return false
	}
	_, err := parsePoint(cells[latitudeColumn], cells[longitudeColumn])
	return err == nil
}

// place is zero for a row that gives none, as a geofeed does with no country or with "ZZ".
func (row siteRow) place() (adaptauth.Location, error) {
	var place adaptauth.Location
	if row[countryColumn] == "" || strings.EqualFold(row[countryColumn], "ZZ") {
		if strings.Join(row[regionColumn:], "") != "" {
			return place, errors.New("a region, a city or coordinates need a country")
		}
		return place, nil
	}
	code, err := country.Parse(row[countryColumn])
	if err != nil {
		return place, err
	}
	place.Country = countryCode(code)
	place.Region = regionCode(place.Country, row[regionColumn])
	place.City = row[cityColumn]
	switch {
	case place.Region == "" && row[regionColumn] != "":
		return place, fmt.Errorf(`the region %s is not an ISO 3166-2 code in %s, which is "%[2]s-" and up to three characters`,
			safetext.Quote(row[regionColumn]), place.Country)
	case !utf8.ValidString(place.City):
		return place, textfile.ErrNotUTF8
	case row[latitudeColumn] != "" || row[longitudeColumn] != "":
		place.Coordinates, err = parsePoint(row[latitudeColumn], row[longitudeColumn])
	}
	return place, err
}

func parsePoint(latitude, longitude string) (adaptauth.Coordinates, error) {
	lat, err := parseDegrees("latitude", latitude, 90)
	if err != nil {
		return adaptauth.Coordinates{}, err
	}
	lon, err := parseDegrees("longitude", longitude, 180)
	return adaptauth.LatLon(lat, lon), err
}

// parseDegrees allows for a decimal comma, and for the minus sign of a web page.
func parseDegrees(name, text string, limit float64) (float64, error) {
	plain := strings.TrimSuffix(text, "°")
	plain = strings.Replace(plain, ",", ".", 1)
	plain = strings.Replace(plain, "−", "-", 1)
	degrees, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.IsNaN(degrees) || math.Abs(degrees) > limit {
		return 0, fmt.Errorf("the %s %s is not a number from -%v to %[3]v", name, safetext.Quote(text), limit)
	}
	return degrees, nil
}
