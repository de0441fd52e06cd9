#include "init/service/environment.h"

size_t environment_find(char *const *variables, size_t count, const char *name)
{
    size_t length = strlen(name), index = 0;
    while (index < count &&
           (strncmp(variables[index], name, length) != 0 || variables[index][length] != '='))
        index++;
    return index;
}

bool environment_set(struct vector *variables, const char *name, const char *value)
{
    char *variable = malloc(strlen(name) + strlen(value) + 2);
    if (!variable)
        return false;
    stpcpy(stpcpy(stpcpy(variable, name), "="), value);
    size_t index = environment_find((char **)variables->items, variables->count, name);
    if (index < variables->count) {
        free(variables->items[index]);
        variables->items[index] = variable;
    } else if (!vector_push(variables, variable)) {
        free(variable);
        return false;
    }
    return true;
}
