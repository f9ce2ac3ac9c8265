"""The request types, their checks, the array codec and the JSON body. Internal."""
