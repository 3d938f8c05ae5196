-- Runs a script for mmWave Studio without Studio, and returns what it asked for, one event a line.
--
-- The script sees only the table that `studio_globals` builds. That holds no way to a file, a
-- process, a socket or Python: each such function is a stand-in that does nothing.
-- An event is: kind, line of the script, name, then the values, all parted by tabs.

local source, registers, most_steps, most_events = ...

local STEPS_PER_HOOK = 1000
local SCRIPT = "@script"
local format, gsub, concat, floor = string.format, string.gsub, table.concat, math.floor

local events, stopped = {}, nil

local function script_line()
    for level = 2, 20 do
        local info = debug.getinfo(level, "Sl")
        if not info then break end
        if info.source == SCRIPT then return info.currentline end
    end
    return 0
end

local function stop(reason)
    stopped = reason
    error(reason, 0)
end

local function record(kind, name, ...)
    if #events >= most_events then stop("limit") end
    local fields = { kind, script_line() }
    for place = 0, math.min(select("#", ...), 100) do
        local value = name
        if place > 0 then value = (select(place, ...)) end
        if type(value) == "number" then
            value = format("%.17g", value)
        elseif type(value) == "string" then
            value = gsub(string.sub(value, -300), "%c", " ")
        else
            value = type(value)
        end
        fields[#fields + 1] = value
    end
    events[#events + 1] = concat(fields, "\t")
end

local function nothing() end
local function constant(value) return function() return value end end
local function copy(library)
    local own = {}
    for name, value in pairs(library) do own[name] = value end
    return own
end

-- A table on which every function that it lacks does nothing, and reports success.
local function lenient(known)
    return setmetatable(known, { __index = constant(constant(0)) })
end

-- A stand-in for something outside the sandbox. Its first use is recorded.
local function blocked(name, result)
    local seen = false
    return function()
        if not seen then record("blocked", name) end
        seen = true
        return result
    end
end

local function bitwise(rule)
    return function(a, b)
        local result = 0
        for bit = 0, 31 do
            local weight = 2 ^ bit
            if rule(floor(a / weight) % 2 + floor(b / weight) % 2) then result = result + weight end
        end
        return result
    end
end

local function radar_api()
    local api = {}
    function api.ReadRegister(address, first, last)
        record("asked", "ReadRegister", address)
        return 0, floor((registers[address] or 0) / 2 ^ first) % 2 ^ (last - first + 1)
    end
    api.Calling_IsConnected = constant(true)
    return setmetatable(api, {
        __index = function(_, name)
            return function(...)
                record("call", name, ...)
                if string.find(name, "^Get.*Version") then return "0.0.0.0" end
                return 0
            end
        end,
    })
end

local function studio_globals()
    local env = {
        assert = assert, error = error, ipairs = ipairs, next = next, pairs = pairs,
        rawequal = rawequal, rawget = rawget, rawset = rawset, select = select,
        setmetatable = setmetatable, tonumber = tonumber, tostring = tostring, type = type,
        unpack = unpack, _VERSION = _VERSION,
        math = copy(math), string = copy(string), table = copy(table),
        print = nothing, printf = nothing, log = nothing, WriteToLog = nothing,
        collectgarbage = constant(0), CurrentScriptPath = constant("C:\\"),
        ar1 = radar_api(),
        debug = lenient({ getinfo = function() return { source = SCRIPT, short_src = "script" } end }),
        package = { path = "", cpath = "", loaded = {}, config = "\\\n;\n?\n!\n-" },
    }
    env._G = env

    -- A script must not be able to catch the error that stops it.
    local function unless_stopped(...)
        if stopped then error(stopped, 0) end
        return ...
    end
    function env.pcall(...) return unless_stopped(pcall(...)) end
    function env.xpcall(body, handler)
        local results = { env.pcall(body) }
        if results[1] then return unpack(results) end
        return false, handler(results[2])
    end
    function env.getmetatable(value)
        if type(value) == "table" then return getmetatable(value) end
    end
    -- Only source text is compiled. Bytecode, which begins with ESC, could break out.
    function env.loadstring(text, name)
        if string.byte(text) == 27 then return nil, "it is compiled Lua, not a script" end
        local chunk, problem = loadstring(text, name)
        return chunk and setfenv(chunk, env), problem
    end

    -- The helpers of Studio's bitoperations.lua, which TI's scripts load.
    env.bit_and = bitwise(function(ones) return ones == 2 end)
    env.bit_or = bitwise(function(ones) return ones > 0 end)
    env.bit_xor = bitwise(function(ones) return ones == 1 end)
    function env.bit_not(value) return 2 ^ 32 - 1 - value end
    function env.bit_lshift(value, bits) return value * 2 ^ bits end
    function env.bit_rshift(value, bits) return floor(value / 2 ^ bits) end
    function env.bit_extract(value, high, low) return floor(value / 2 ^ low) % 2 ^ (high - low + 1) end
    local function other_file(name)
        record("file", name)
        return lenient({})
    end
    env.dofile, env.require = other_file, other_file
    function env.loadfile(name) return constant(other_file(name)) end

    env.RSTD = lenient({ DoFile = other_file, bitWiseAnd = env.bit_and, bitWiseOr = env.bit_or })
    for _, name in ipairs({ "RstdPath", "ApplicationDir", "WorkingDirectory", "SettingsPath" }) do
        env.RSTD["Get" .. name] = constant("C:\\")
    end

    -- Time passes a second at each look, so that a script which waits for it goes on.
    local START, seconds = 1700000000, 0
    local function clock()
        seconds = seconds + 1
        return seconds
    end
    env.os = {
        clock = clock,
        time = function() return START + clock() end,
        difftime = function(later, earlier) return later - earlier end,
        date = function(form) return os.date(form or "%c", START + clock()) end,
        getenv = blocked("os.getenv"),
        tmpname = constant("C:\\tmp"),
        exit = function() stop("exit") end,
        execute = blocked("os.execute", 0),
        remove = blocked("os.remove", true),
        rename = blocked("os.rename", true),
    }
    local file = lenient({ read = blocked("file:read"), lines = blocked("file:lines", nothing) })
    env.io = lenient({
        open = blocked("io.open", file), popen = blocked("io.popen", file),
        read = blocked("io.read", ""), lines = blocked("io.lines", nothing),
        stdin = file, stdout = file, stderr = file,
    })
    return env
end

-- In Studio, a script also sees the globals of Studio's libraries and of the scripts run before it.
-- Calling one, or joining one to a path, is therefore recorded, and is no error.
local function undefined() record("undefined", "") end
debug.setmetatable(nil, {
    __call = undefined,
    __index = undefined,
    __concat = function(left, right)
        undefined()
        return tostring(left or "") .. tostring(right or "")
    end,
})

local chunk, problem = studio_globals().loadstring(source, SCRIPT)
if chunk then
    local steps = 0
    debug.sethook(function()
        steps = steps + STEPS_PER_HOOK
        if steps > most_steps and script_line() > 0 and not stopped then stop("limit") end
    end, "", STEPS_PER_HOOK)
    local finished
    finished, problem = pcall(chunk)
    debug.sethook()
    if finished then problem = nil else problem = problem or "error" end
end
most_events = most_events + 1
if stopped == "limit" then
    record("limit", "")
elseif problem and not stopped then
    record(chunk and "error" or "syntax", problem)
end
return concat(events, "\n")
