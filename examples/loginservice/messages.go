package main

// A channel is how a message reaches its user. Codes go by text and resets by
// mail, so that a stolen mailbox is not both factors.
type channel string

const (
	byMail channel = "mail"
	byText channel = "text"
)

type message struct {
	To         string // a user
	By         channel
	Text, Link string
}

// mail does nothing for a name that nobody has, so that its callers can treat all names alike.
func (s *service) mail(user, text, link string) {
	if _, exists := s.accounts.find(user); !exists {
		return
	}
	if err := s.send(message{To: user, By: byMail, Text: text, Link: link}); err != nil {
		s.logger.Error("a mail was not queued", "error", err)
	}
}
