package diamscope_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
)

// The capture is the start of "diamscope demo basics": a login, a DNS lookup and a web page.
func ExampleAnalyze() {
	source, err := capture.Open("testdata/basics.pcapng")
	if err != nil {
		log.Fatal(err)
	}
	results, err := diamscope.Analyze(context.Background(), source, diamscope.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for session := range results.Sessions() {
		fmt.Println(session.Subscriber, session.Terminals)
		for _, rule := range results.AppendRules(nil, session.ID) {
			fmt.Printf("%s (%s): %d packets, %d bytes\n", rule.Name, rule.Action, rule.Packets(), rule.Bytes)
		}
	}
	for _, finding := range results.Findings() {
		fmt.Println(finding.Severity, finding.Text)
	}
	// Output:
	// alice@example.net [192.0.2.10/32]
	// telnet (drop): 0 packets, 0 bytes
	// web (permit): 11 packets, 3548 bytes
	// other (permit): 2 packets, 153 bytes
}

// A rule file's rules are in a session of their own, beside those that are signalled.
func ExampleLoadRules() {
	rules, notes, err := diamscope.LoadRules("examples/survey.rules")
	if err != nil {
		log.Fatal(err)
	}
	for _, note := range notes {
		fmt.Println(note.Text)
	}
	source, err := capture.Open("testdata/basics.pcapng")
	if err != nil {
		log.Fatal(err)
	}
	terminals := []netip.Prefix{netip.MustParsePrefix("192.0.2.10/32")}
	options := diamscope.Options{Engine: engine.Options{RuleFile: rules, Terminals: terminals}}
	results, err := diamscope.Analyze(context.Background(), source, options)
	if err != nil {
		log.Fatal(err)
	}
	for session := range results.Sessions() {
		for _, rule := range results.AppendRules(nil, session.ID) {
			if session.FromFile && rule.Packets() > 0 {
				fmt.Println(rule.Name, rule.Packets())
			}
		}
	}
	// Output:
	// accepted 1
	// dns 2
}
