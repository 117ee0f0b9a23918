package ui_test

import (
	"context"
	"log"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/ui"
)

func ExampleRun() {
	const path = "capture.pcapng"
	source, err := capture.Open(path)
	if err != nil {
		log.Fatal(err)
	}
	options := ui.Options{Capture: source, Source: path, Inputs: []string{path}, Filter: "diameter"}
	if err := ui.Run(context.Background(), options); err != nil {
		log.Fatal(err)
	}
}
