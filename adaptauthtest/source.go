package adaptauthtest

import (
	"fmt"
	"go/format"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
)

// source writes a case as Go, to be pasted into a table. A case that did not give the
// decision that the prover found is not shown.
func (c Case) source(isFaithful bool, aboutWant string) string {
	if !isFaithful {
		return "(No Case could be made that shows this. A Case cannot set what a Func returns, or make a source fail in part.)"
	}
	text := strings.Replace(literal(reflect.ValueOf(c), false), "\nWant", "\n// "+aboutWant+"\nWant", 1)
	formatted, _ := format.Source([]byte("[]Case{" + text + "}")) // it is always an expression
	return strings.TrimSuffix(strings.TrimPrefix(string(formatted), "[]Case{"), "}") + ","
}

// literal writes a value as Go, and leaves out the fields that are zero.
func literal(v reflect.Value, withType bool) string {
	switch x := v.Interface().(type) {
	case time.Time:
		return fmt.Sprintf("%#v", x.UTC())
	case time.Duration:
		for _, unit := range []string{"Hour", "Minute", "Second"} {
			if length, _ := time.ParseDuration("1" + strings.ToLower(unit[:1])); x%length == 0 {
				return fmt.Sprintf("%d * time.%s", x/length, unit)
			}
		}
	case adaptauth.RiskScore:
		return fmt.Sprintf("adaptauth.Score(%s)", x)
	case adaptauth.Coordinates:
		text, _ := x.MarshalText()
		return fmt.Sprintf("adaptauth.LatLon(%s)", text)
	case *float64:
		return fmt.Sprintf("new(float64(%v))", *x)
	case uint32:
		return fmt.Sprint(x)
	}
	var parts []string
	switch v.Kind() {
	case reflect.Pointer:
		return "&" + literal(v.Elem(), true)
	case reflect.Slice:
		for _, item := range v.Seq2() {
			parts = append(parts, literal(item, false))
		}
	case reflect.Map:
		for key, item := range v.Seq2() {
			parts = append(parts, literal(key, false)+": "+literal(item, false))
		}
		slices.Sort(parts)
	case reflect.Struct:
		for field, value := range v.Fields() {
			if !value.IsZero() && (value.Kind() != reflect.Map || value.Len() > 0 || field.Name == "Places") {
				parts = append(parts, field.Name+": "+literal(value, true))
			}
		}
	default:
		return fmt.Sprintf("%#v", v.Interface())
	}
	text := "{" + strings.Join(parts, ", ") + "}"
	if len(parts) > 1 && (len(text) > 100 || v.Type() == reflect.TypeFor[Case]()) {
		text = "{\n" + strings.Join(parts, ",\n") + ",\n}"
	}
	if withType {
		return v.Type().String() + text
	}
	return text
}
