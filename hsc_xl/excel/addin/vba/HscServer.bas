Attribute VB_Name = "HscServer"
' The connection to Python, through xlwings' DLL and COM server.
'
' xlwings' own VBA module is left out of the add-in on purpose. It takes its settings from the active workbook and
' that workbook's folder, and its public RunPython could be called from a cell. Here the command that starts Python
' comes from HscSettings alone.
Option Explicit
Option Private Module

#If Win64 Then
    Private Const DLL_NAME As String = "xlwings64-{xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-{xlwings}.dll" (ByRef Result As Variant, Optional ByVal Config As String = "", Optional ByVal mode As Long = 1) As Long
#Else
    Private Const DLL_NAME As String = "xlwings32-{xlwings}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-{xlwings}.dll" (ByRef Result As Variant, Optional ByVal Config As String = "", Optional ByVal mode As Long = 1) As Long
#End If
Private Declare PtrSafe Function LoadLibrary Lib "kernel32" Alias "LoadLibraryA" (ByVal fileName As String) As LongPtr
Private Declare PtrSafe Function FindWindow Lib "user32" Alias "FindWindowA" (ByVal className As String, ByVal title As String) As LongPtr

Public Const HSC_FAILURE As Long = 1000
Private Const UDF_MODULE As String = "hsc_xl.udfs"
Private Const MACRO_MODULE As String = "hsc_xl.excel.addin.entry"
Private Const RETRY_SECONDS As Double = 30

' Why a formula last failed before Python could answer.
Public LastFailure As String
' A cell can call a public function even in a private module, but it cannot set this.
Public ButtonPressed As Boolean

Private dllLoaded As Boolean
Private startFailure As String
Private retryAt As Double
Private recordedCell As String

' What every worksheet function runs. Input that VBA cannot read gives #VALUE!, and no answer from Python #N/A.
Public Function CallFormula(ByVal formulaName As String, ByVal given As Variant) As Variant
    Dim inputs As Variant, answer As Variant, failureCode As Long
    Dim from1904 As Boolean, recordAs As String

    On Error GoTo failed
    failureCode = xlErrValue
    inputs = ArgumentValues(given)
    If CalledFromCell() Then
        from1904 = Application.Caller.Worksheet.Parent.Date1904
        If recordedCell <> "" Then
            If CellLabel(Application.Caller) = recordedCell Then recordAs = recordedCell
        End If
    ElseIf Not ActiveWorkbook Is Nothing Then
        from1904 = ActiveWorkbook.Date1904
    End If

    failureCode = xlErrNA
    If from1904 Or recordAs <> "" Then
        answer = Server().CallUDF(MACRO_MODULE, "evaluate", Array(formulaName, inputs, from1904, recordAs))
    Else
        answer = Server().CallUDF(UDF_MODULE, formulaName, inputs)
    End If
    CallFormula = ResultValues(answer)
    Exit Function
failed:
    LastFailure = Err.Description
    CallFormula = CVErr(failureCode)
End Function

' Runs one step of a macro in Python, which answers with text, or with an error and its message.
Public Function CallMacro(ByVal macroName As String, ByVal given As Variant) As Variant
    Dim answer As Variant

    If Not ButtonPressed Then Err.Raise HSC_FAILURE, "HSC", "Only the ribbon runs macros."
    retryAt = 0
    answer = ResultValues(Server().CallUDF(MACRO_MODULE, macroName, given))
    If IsArray(answer) Then Err.Raise HSC_FAILURE, "HSC", answer(UBound(answer))
    CallMacro = answer
End Function

' Recalculates one formula while Python notes the HSC calls it makes, with the arguments as Excel evaluates them.
Public Sub RecordCalls(ByVal target As Range)
    Dim block As Range
    Set block = target
    If target.HasArray Then Set block = target.CurrentArray

    CallMacro "forget_calls", Array()
    LastFailure = ""
    On Error GoTo failed
    recordedCell = CellLabel(block)
    block.Calculate
    recordedCell = ""
    Exit Sub
failed:
    recordedCell = ""
    Err.Raise Err.Number, "HSC", Err.Description
End Sub

' The wizard is one of Excel's old dialogs, works on the active cell and greys out the old toolbars. All three must
' hold: the toolbars are also grey while a workbook opens, as xlwings users have reported.
Public Function InFunctionWizard() As Boolean
    On Error GoTo unknown
    If FindWindow("bosa_sdm_XL9", vbNullString) = 0 Then Exit Function
    If CellLabel(Application.Caller) <> CellLabel(ActiveCell) Then Exit Function
    InFunctionWizard = Not Application.CommandBars("Standard").Controls(1).Enabled
    Exit Function
unknown:
    InFunctionWizard = False
End Function

Private Function CalledFromCell() As Boolean
    On Error Resume Next
    CalledFromCell = (TypeName(Application.Caller) = "Range")
End Function

' Starts Python unless it is running. After a failure, the other cells of a recalculation do not each try again.
Private Function Server() As Object
    Dim connection As Variant

    If CDbl(Now) < retryAt Then Err.Raise HSC_FAILURE, "HSC", startFailure
    ' Loaded by its full path, the DLL is the one that the Declare then finds by name.
    If Not dllLoaded Then dllLoaded = (LoadLibrary(DllFolder() & "\" & DLL_NAME) <> 0)
    If Not dllLoaded Then
        connection = "Could not load " & DLL_NAME & " from " & DllFolder() & "."
    ElseIf XLPyDLLActivateAuto(connection, ServerCommand(), 1) = 0 Then
        Set Server = connection
        Exit Function
    End If
    startFailure = "Python did not start. Run ""hsc doctor"" in a terminal." & vbLf & vbLf & connection
    retryAt = CDbl(Now) + RETRY_SECONDS / 86400
    Err.Raise HSC_FAILURE, "HSC", startFailure
End Function
