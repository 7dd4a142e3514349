package main

type simCommand struct{}
