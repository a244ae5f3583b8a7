PS1='\h# '
bind 'set enable-bracketed-paste off'
