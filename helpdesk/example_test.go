package helpdesk_test

import (
	"log"
	"log/slog"
	"net/http"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/helpdesk"
)

// staffName stands for your own login. It must return "" for anybody who is not an agent.
func staffName(*http.Request) string { return "" }

func Example() {
	logger, mux := slog.Default(), http.NewServeMux()
	evaluator, err := adaptauth.New(adaptauth.Config{
		Policy:   adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword},
		Observer: adaptauth.AuditLog(logger),
	})
	if err != nil {
		log.Fatal(err)
	}
	desk, err := helpdesk.New(helpdesk.Config{Evaluator: evaluator, Agent: staffName, Logger: logger})
	if err != nil {
		log.Fatal(err)
	}
	mux.Handle("/staff/desk", desk)
}
