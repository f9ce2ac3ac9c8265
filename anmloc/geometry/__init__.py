"""Paths to a pose and a verdict on it. Internal.

Read in this order:

    observations, poses      what is given, and what is sought
    stories                  the equations that a path obeys under each story
    readings, claims, priors which stories each path may have, and how likely they are beforehand
    starts/                  poses in closed form from a few paths
    evidence                 fits each start to all paths, and weighs it against chance
    search, shifts           which starts to weigh, and which flaws of the set-up to consider
    verdict, doubts          which fit wins, and whether that confirms it
    exip, locate             the winner's final fit, and the whole in one function
"""
