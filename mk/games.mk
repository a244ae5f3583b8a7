# The Debian root image with one of the games that the gVirt paper measured. These are large downloads.
GAMES := openarena
GAME_IMAGES := $(GAMES:%=$(DEBIAN_BUILD)/%.img)

.PHONY: games
games: debian $(GAME_IMAGES) ## Build Debian root images that also hold a game
soak: games

$(GAME_IMAGES): $(DEBIAN_BUILD)/%.img: guest/debian/build $(wildcard guest/debian/*.txt)
	@mkdir -p $(@D)
	@image=$$(guest/debian/build $*) && ln -sf "$$image" $@ && touch $@
