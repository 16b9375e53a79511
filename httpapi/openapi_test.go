package httpapi_test

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
)

// loadSpec forbids the keys that a reply's schema does not list. The file allows them, so that clients accept later ones.
var loadSpec = sync.OnceValues(func() (*openapi3.T, error) {
	loader := openapi3.NewLoader()
	spec, err := loader.LoadFromFile("openapi.yaml")
	if err != nil {
		return nil, err
	}
	for _, path := range spec.Paths.Map() {
		for _, operation := range path.Operations() {
			for _, response := range operation.Responses.Map() {
				for _, content := range response.Value.Content {
					forbidOtherKeys(content.Schema.Value)
				}
			}
		}
	}
	return spec, spec.Validate(loader.Context)
})

func forbidOtherKeys(schema *openapi3.Schema) {
	for _, property := range schema.Properties {
		schema.AdditionalProperties.Has = new(false)
		forbidOtherKeys(property.Value)
	}
	if schema.Items != nil {
		forbidOtherKeys(schema.Items.Value)
	}
}

func operationOf(t testing.TB, route string) *openapi3.Operation {
	spec, err := loadSpec()
	require.NoError(t, err)
	if path := spec.Paths.Value("/api/v1/" + route); path != nil {
		return path.Post
	}
	return nil
}

func bodySchemaOf(t testing.TB, route string) *openapi3.Schema {
	return operationOf(t, route).RequestBody.Value.Content.Get("application/json").Schema.Value
}

// A described handler holds each reply to the OpenAPI file. All of this package's tests use one.
type described struct {
	testing.TB
	http.Handler
}

func (d described) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reply := httptest.NewRecorder()
	d.Handler.ServeHTTP(reply, r)
	_, route, _ := strings.Cut(strings.Replace(r.URL.Path, "api/v2/", "api/v1/", 1), "api/v1/")
	if operation := operationOf(d, route); operation != nil {
		assert.NoError(d, openapi3filter.ValidateResponse(r.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: &routers.Route{Spec: new(openapi3.T), Operation: operation}},
			Status:                 reply.Code, Header: reply.Header(), Body: io.NopCloser(bytes.NewReader(reply.Body.Bytes())),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		}), route)
	}
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())
}

func TestTheFileDescribesEveryRoute(t *testing.T) {
	spec, err := loadSpec()
	require.NoError(t, err)
	paths := []string{"/healthz"} // the command adds it
	for _, route := range httpapi.Routes() {
		paths = append(paths, "/api/v1/"+route)
	}
	assert.ElementsMatch(t, paths, slices.Collect(maps.Keys(spec.Paths.Map())))
}

// Each route gets a body that the file allows, with the key that the file names, and then each kind of bad request.
func TestEveryRouteAnswersAsDescribed(t *testing.T) {
	for _, route := range httpapi.Routes() {
		t.Run(route, func(t *testing.T) {
			s := newSite(t)
			owner := s.startSession()
			login := ann + `,"login":"` + owner.login + `"`
			members := map[string]string{
				"try/finish": s.start(annAtHome) + `,"result":"right"`, "try/cancel": annAtHome + `,"send":true,"method":"sms"`,
				"session/check": owner.members(), "session/end": login, "account/disown": login,
				"account/activity": ann, "account/revoke": ann, "account/reset": ann, "account/forget": ann,
				"adaptauth": ann + `,"parameters":{"ip_address":"192.0.2.1","attempt":true}`,
			}[route]
			if members == "" {
				members = annAtHome
			}
			var body any
			require.NoError(t, json.Unmarshal([]byte("{"+members+"}"), &body))
			require.NoError(t, bodySchemaOf(t, route).VisitJSON(body))

			right, wrong := app, admin
			if operationOf(t, route).Security != nil {
				right, wrong = admin, app
			}
			s = s.as(right)
			s.ok(route, members)
			s.refuses(400, "twice", route, members+","+members)
			s.as(httpapi.Credential{}).refuses(401, "Authorization", route, members)
			s.as(wrong).refuses(403, "admin key", route, members)
			s.refuses(413, "larger", route, members+strings.Repeat(" ", 64<<10))
			assert.Equal(t, 405, send(s.handler, httptest.NewRequest(http.MethodGet, "/api/v1/"+route, nil)).Code)

			s.cfg.History, s.cfg.Ledger = fake.Failing{}, fake.Failing{}
			down := s.replica(httpapi.Config{Credentials: []httpapi.Credential{app}, AdminCredentials: []httpapi.Credential{admin}})
			goesOn := slices.Contains([]string{"try/start", "try/finish", "session/check", "adaptauth"}, route)
			assert.Equal(t, map[bool]int{true: 200, false: 500}[goesOn], down.post(route, members).Code)
		})
	}
}

// A route that refuses unknown keys lists the known ones in its message.
func TestTheFileListsTheKeysThatARouteReads(t *testing.T) {
	s := newSite(t)
	for _, route := range httpapi.Routes() {
		if !strings.Contains(route, "/") {
			continue // SecureAuth's routes ignore unknown keys
		}
		signer := map[bool]httpapi.Credential{true: admin, false: app}[strings.HasPrefix(route, "account/")]
		message := gjson.Get(s.as(signer).post(route, `"qqqqqqqq":1`).Body.String(), "message").Str
		_, keys, _ := strings.Cut(message, "use one of ")
		assert.ElementsMatch(t, slices.Collect(maps.Keys(bodySchemaOf(t, route).Properties)), strings.Split(keys, ", "), route)
	}
}
