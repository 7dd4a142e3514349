package main

type sourceCommand struct{}
